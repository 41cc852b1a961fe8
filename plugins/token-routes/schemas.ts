const object = (properties: Record<string, object>, required: string[] = Object.keys(properties)): object => ({ type: 'object', properties, required })
const string = { type: 'string' }

const pair = {
  description: 'The tokens',
  ...object({
    access_token: string,
    token_type: { type: 'string', enum: ['Bearer'] },
    expires_in: { type: 'integer', description: 'Seconds' },
    refresh_token: string,
  }, ['access_token', 'token_type', 'expires_in']),
}

/** Open, so that what an application's error handler sends passes unchanged. */
const refusal = (description: string): object => ({ description, type: 'object', additionalProperties: true })

const tags = ['tokens']

export const SCHEMAS = {
  login: {
    summary: 'Exchange a user name and password for tokens',
    tags,
    body: object({ username: string, password: { ...string, format: 'password' } }),
    response: { 200: pair, 401: refusal('The credentials are wrong'), 429: refusal('Too many failed logins; see Retry-After') },
  },
  refresh: {
    summary: 'Exchange a refresh token for a new pair',
    tags,
    body: object({ refresh_token: string }),
    response: { 200: pair, 401: refusal('The refresh token is not valid') },
  },
  logout: {
    summary: "End the access token's login",
    tags,
    response: { 204: { description: 'The login has ended', type: 'null' } },
  },
  jwks: {
    summary: 'The public keys that verify access tokens',
    tags,
    response: { 200: { description: 'A JWK set', ...object({ keys: { type: 'array', items: { type: 'object', additionalProperties: true } } }) } },
  },
}
