/** Under this key an API has the path of its admin page, for `restmill serve` to print. */
export const ADMIN_PATH: unique symbol = Symbol.for("restmill.adminPath");
