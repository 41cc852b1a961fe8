import { type JWTVerifyGetKey, type JWTVerifyOptions, decodeJwt, errors, jwtVerify } from 'jose'
import { type AuthenticationError, authenticationError, isOutage } from '../errors.js'
import type { KeyRing } from './keys.js'

/** RFC 9068, section 2.1. */
export const ACCESS_TOKEN_TYPE = 'at+jwt'

export type VerifiedClaims = Record<string, unknown> & { sub: string, exp: number }

export function invalidToken (problem: string = 'is not valid'): AuthenticationError {
  return authenticationError('SHIRO_INVALID_TOKEN', `The token ${problem}`)
}

/** For choosing who is to verify a token, and nothing else. */
export function unverifiedClaims (token: string): Record<string, unknown> | undefined {
  try {
    return decodeJwt(token)
  } catch {
    return undefined
  }
}

export function keyFrom (ring: KeyRing): JWTVerifyGetKey {
  return ({ kid, alg }) => {
    const key = ring.find(kid, alg)
    if (key === undefined) throw new errors.JWKSNoMatchingKey()
    return ring.usable(key.verifying)
  }
}

/**
 * RFC 7515, section 2. jose also takes padding, white space and any spare bits in the signature, so
 * one token would have countless spellings, each with its own place in a cache or a deny list.
 */
function isCanonical (token: string): boolean {
  const signature = token.slice(token.lastIndexOf('.') + 1)
  return Buffer.from(signature, 'base64url').toString('base64url') === signature
}

/** jose's errors hold the token's claims, so none is passed on. */
export async function verifyJwt (token: string, getKey: JWTVerifyGetKey, expected: JWTVerifyOptions): Promise<VerifiedClaims> {
  if (!isCanonical(token)) throw invalidToken()
  let claims
  try {
    claims = (await jwtVerify(token, getKey, expected)).payload
  } catch (error) {
    if (isOutage(error)) throw error
    if (error instanceof errors.JWTExpired) throw invalidToken('has expired')
    // Claims are checked after the signature, so only the holder of a well-signed token learns this.
    throw invalidToken(error instanceof errors.JWTClaimValidationFailed ? `has a missing or wrong ${error.claim}` : undefined)
  }
  if (typeof claims.exp !== 'number') throw invalidToken('has no exp')
  if (typeof claims.sub !== 'string' || claims.sub === '') throw invalidToken('has no sub')
  return claims as VerifiedClaims
}
