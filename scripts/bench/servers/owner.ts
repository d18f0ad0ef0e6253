/** Reads the user from a header. A track's genre stands for its owner. */
export function authenticate(request: Request): { id: number } | undefined {
  const id = request.headers.get("x-user");
  return id ? { id: Number(id) } : undefined;
}
