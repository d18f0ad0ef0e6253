/**
 * Sign-in with JSON Web Tokens, and password hashing, on Web Crypto.
 * @module
 */
export { type JwtAuth, jwtAuth, type Tokens } from "./jwt.ts";
export type { JwtOptions } from "./jwt-options.ts";
export { hashPassword, needsRehash, verifyPassword } from "./passwords.ts";
