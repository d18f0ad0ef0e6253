/** `InvoiceLine` gives `invoice-line`, `Order Details` gives `order-details`, and `APIKey` gives `api-key`. */
export function kebabCase(name: string): string {
  // Patterns over all of Unicode take milliseconds to compile, which most names need not wait for.
  if (/^[A-Za-z\d]*$/.test(name)) {
    return name.replace(/([a-z\d])([A-Z])/g, "$1-$2").replace(/([A-Z])([A-Z](?!s\b)[a-z])/g, "$1-$2").toLowerCase();
  }
  const parted = name.replace(/([\p{Ll}\p{N}])(\p{Lu})/gu, "$1-$2").replace(/(\p{Lu})(\p{Lu}(?!s\b)\p{Ll})/gu, "$1-$2");
  return parted.toLowerCase().split(/[^\p{L}\p{M}\p{N}]+/u).filter(Boolean).join("-");
}
