import { type JWTVerifyGetKey, createRemoteJWKSet, errors } from 'jose'
import { type JwtKey, KeyRing, keyList } from '../tokens/keys.js'
import { ACCESS_TOKEN_TYPE, invalidToken, keyFrom, unverifiedClaims, verifyJwt } from '../tokens/verify.js'
import type { Awaitable } from '../util/awaitable.js'
import {
  type Check, type Duration, callback, duration, durationOrZero, invalidOption, oneOf, optional, shape, text, timeout, withDefault,
} from '../util/options.js'
import type { Grants, Realm } from './realm.js'
import { realmFailed } from './realms.js'

export interface JwtRealmOptions {
  name: string
  /** The provider's JWK set. HTTPS, except on loopback. */
  jwksUri?: string | URL
  /** The provider's keys, in place of `jwksUri`. */
  keys?: readonly JwtKey[] | { keys: readonly JwtKey[] }
  issuer: string
  audience: string
  /** Grants for a verified token. */
  authorize?: (claims: Readonly<Record<string, unknown>>) => Awaitable<Grants | null | undefined>
  /**
   * `'at+jwt'` (default) requires that `typ`, which no ID token has. `'any'` is for providers that do
   * not mark their access tokens: `audience` must then differ from every client id.
   */
  tokenType?: 'at+jwt' | 'any'
  /** What the provider's clock may differ by. Default: 0. */
  clockTolerance?: Duration
  /** The least time between two fetches of the JWK set. Default: 5 s. */
  cooldown?: Duration
  /** For one fetch. Default: 5 s. */
  timeout?: Duration
}

const jwksUrl: Check<URL> = (value, path) => {
  const url = URL.canParse(String(value)) ? new URL(String(value)) : undefined
  const onLoopback = url?.protocol === 'http:' && /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname)
  if (url === undefined || (url.protocol !== 'https:' && !onLoopback)) throw invalidOption(path, 'must be an https URL, or an http one on loopback')
  return url
}

const checkOptions = shape({
  name: text,
  jwksUri: optional(jwksUrl),
  keys: optional(keyList),
  issuer: text,
  audience: text,
  authorize: optional(callback<NonNullable<JwtRealmOptions['authorize']>>()),
  tokenType: withDefault(oneOf('at+jwt', 'any'), 'at+jwt'),
  clockTolerance: withDefault(durationOrZero, 0),
  cooldown: withDefault(duration, '5s'),
  timeout: withDefault(timeout, '5s'),
})

/** jose spaces out its fetches only after one that succeeded; this does so after a failure too. */
function remoteKeys (name: string, url: URL, cooldown: number, timeoutDuration: number): JWTVerifyGetKey {
  const keySet = createRemoteJWKSet(url, { cooldownDuration: cooldown, timeoutDuration })
  let failure: { until: number, error: Error } | undefined
  const isKnown = (kid: string | undefined): boolean => keySet.fresh && keySet.jwks()!.keys.some((key) => key.kid === kid)
  const isTokensFault = (error: unknown): boolean =>
    [errors.JWKSNoMatchingKey, errors.JWKSMultipleMatchingKeys, errors.JOSENotSupported].some((type) => error instanceof type)
  return async (header, token) => {
    if (failure !== undefined && Date.now() < failure.until && !isKnown(header.kid)) throw failure.error
    try {
      return await keySet(header, token)
    } catch (error) {
      if (isTokensFault(error)) throw error
      failure = { until: Date.now() + cooldown, error: realmFailed(name, error) }
      throw failure.error
    }
  }
}

/** What OpenID Connect, Cognito and Keycloak put only in tokens that are not for access. */
function isForAnotherUse (claims: Record<string, unknown>): boolean {
  return 'at_hash' in claims || 'c_hash' in claims || claims.token_use === 'id' || ['ID', 'Refresh', 'Offline', 'Logout'].includes(claims.typ as string)
}

/**
 * Accepts an outside provider's access tokens, through the `jwt` filter. The principal's id is the
 * token's `sub`, and its attributes are the claims.
 *
 * @example
 * jwtRealm({
 *   name: 'sso', jwksUri: 'https://id.example.com/jwks', issuer: 'https://id.example.com', audience: 'https://api.example.com',
 *   authorize: (claims) => ({ permissions: String(claims.scope ?? '').split(' ').filter(Boolean) }),
 * })
 */
export function jwtRealm (options: JwtRealmOptions): Realm<{ kind: 'jwt' | 'bearer', token: string }> {
  const { name, jwksUri, keys, issuer, audience, authorize, tokenType, ...timing } = checkOptions(options, 'jwtRealm: options')
  if ((jwksUri === undefined) === (keys === undefined)) throw invalidOption('jwtRealm: options', 'needs either jwksUri or keys')
  const getKey = jwksUri === undefined ? keyFrom(new KeyRing(keys!)) : remoteKeys(name, jwksUri, timing.cooldown, timing.timeout)
  const expected = { issuer, audience, typ: tokenType === 'any' ? undefined : ACCESS_TOKEN_TYPE, clockTolerance: timing.clockTolerance / 1000 }

  return {
    name,
    supports: ({ kind, token }) => (kind === 'jwt' || kind === 'bearer') && isFrom(token, issuer),
    async authenticate ({ token }) {
      const claims = await verifyJwt(token, getKey, expected)
      if (isForAnotherUse(claims)) throw invalidToken('is not an access token')
      return { id: claims.sub, attributes: claims }
    },
    // A principal from runAs or subjectFor has no token behind it, and so no claims to grant on.
    authorize: ({ attributes }) => attributes.iss === issuer ? authorize?.(attributes) : null,
  }
}

function isFrom (token: unknown, issuer: string): boolean {
  return typeof token === 'string' && unverifiedClaims(token)?.iss === issuer
}
