/**
 * Sign-in with JSON Web Tokens, and password hashing, on Web Crypto.
 * @module
 */
export { type JwtAuth, jwtAuth, type JwtOptions, type Tokens } from "./jwt.ts";
export { hashPassword, verifyPassword } from "./passwords.ts";
