/** `InvoiceLine` gives `invoice-line`, `Order Details` gives `order-details`, and `APIKey` gives `api-key`. */
export function kebabCase(name: string): string {
  const parted = name.replace(/([\p{Ll}\p{N}])(\p{Lu})/gu, "$1-$2").replace(/(\p{Lu})(\p{Lu}(?!s\b)\p{Ll})/gu, "$1-$2");
  return parted.toLowerCase().split(/[^\p{L}\p{M}\p{N}]+/u).filter(Boolean).join("-");
}
