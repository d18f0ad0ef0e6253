import {
  createLocalJWKSet,
  createRemoteJWKSet,
  errors,
  jwtVerify,
  type JWTVerifyGetKey,
  type JWTVerifyResult,
  SignJWT,
} from "jose";
import { ServiceUnavailableError } from "../core/support/errors.ts";
import { type Claims, isLongEnough, type JwtOptions } from "./jwt-options.ts";

/** A token's `typ` header. A token of one type is never accepted as the other. */
export type TokenType = "JWT" | "refresh+jwt";

/** Makes and checks the tokens of one issuer and audience. */
export interface TokenCodec {
  sign(type: TokenType, claims: Claims, seconds: number, env: unknown): Promise<string>;
  /** A token's claims, or why it is refused. */
  verify(type: TokenType, token: string, env: unknown): Promise<Claims | "expired" | "invalid">;
}

/** Seconds by which the issuer's clock may differ from this machine's. */
const CLOCK_TOLERANCE = 5;

/** Creates a codec. It fetches no keys until a token needs them. `onSecret` is called with each secret in use. */
export function tokenCodec(options: JwtOptions, onSecret?: (secret: string) => void): TokenCodec {
  const { secret, jwks, issuer, audience, clockTolerance = CLOCK_TOLERANCE } = options;
  const algorithms = [...options.algorithms ?? (jwks ? ["RS256", "ES256"] : ["HS256"])];
  const expected = { algorithms, issuer, audience, clockTolerance, requiredClaims: ["exp"] };
  const publicKeys = jwks && keySetOf(jwks);

  function secretOf(env: unknown): Uint8Array {
    const text = typeof secret === "function" ? secret(env) : secret;
    if (!isLongEnough(text)) throw new TypeError("jwtAuth needs a secret of 32 bytes or more to make or check a token");
    onSecret?.(text);
    return new TextEncoder().encode(text);
  }

  async function verified(token: string, env: unknown): Promise<JWTVerifyResult> {
    try {
      return await jwtVerify(token, publicKeys || (() => secretOf(env)), expected);
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      // A token with no `kid` does not say which key signed it.
      for await (const key of error) {
        try {
          return await jwtVerify(token, key, expected);
        } catch (failure) {
          if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
        }
      }
      throw error;
    }
  }

  return {
    async sign(type, claims, seconds, env) {
      return await new SignJWT({ ...claims })
        .setProtectedHeader({ alg: algorithms[0], typ: type })
        .setIssuer(issuer)
        .setAudience(audience)
        .setIssuedAt()
        .setExpirationTime(`${seconds}s`)
        .setJti(crypto.randomUUID())
        .sign(secretOf(env));
    },
    async verify(type, token, env) {
      try {
        const { payload, protectedHeader } = await verified(token, env);
        // Other issuers give their access tokens other types, or none.
        const found: TokenType = protectedHeader.typ === "refresh+jwt" ? "refresh+jwt" : "JWT";
        return found === type ? payload : "invalid";
      } catch (error) {
        if (error instanceof errors.JWTExpired) return "expired";
        if (error instanceof errors.JOSEError) return "invalid";
        throw error;
      }
    },
  };
}

function keySetOf(jwks: NonNullable<JwtOptions["jwks"]>): JWTVerifyGetKey {
  if (typeof jwks === "object" && "keys" in jwks) return createLocalJWKSet({ keys: [...jwks.keys] });
  const remote = createRemoteJWKSet(new URL(jwks));
  return (header, token) =>
    remote(header, token).catch((cause) => {
      if (cause instanceof errors.JWKSNoMatchingKey || cause instanceof errors.JWKSMultipleMatchingKeys) throw cause;
      // The token may be valid, and a 401 would sign the user out.
      throw new ServiceUnavailableError("The keys that check tokens cannot be fetched", { cause });
    });
}
