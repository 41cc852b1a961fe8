import type { RouteShorthandOptions } from 'fastify'
import { ShiroError } from '../../lib/errors.js'
import { isRecord } from '../../lib/util/options.js'

/**
 * The application's compilers may not read JSON Schema, as Zod's do not, and Fastify's own would turn
 * `["secret"]` or `true` into a password. Every field of these bodies is a required string.
 */
export const COMPILERS: Pick<RouteShorthandOptions, 'validatorCompiler' | 'serializerCompiler'> = {
  validatorCompiler: ({ schema }) => (body: unknown) => {
    const wrong = (schema as { required: string[] }).required.find((name) => !isRecord(body) || typeof body[name] !== 'string')
    return wrong === undefined || { error: new ShiroError('SHIRO_INVALID_REQUEST', `The body must be an object with "${wrong}" as a string`) }
  },
  // Fastify passes an error with its fields inherited or hidden.
  serializerCompiler: () => (data) =>
    JSON.stringify(data instanceof Error ? Object.fromEntries(Object.keys(ERROR_FIELDS).map((name) => [name, Reflect.get(data, name)])) : data),
}

const object = (properties: Record<string, object>, required: string[] = Object.keys(properties)): object => ({ type: 'object', properties, required })
const string = { type: 'string' }
const ERROR_FIELDS = { statusCode: { type: 'integer' }, code: string, error: string, message: string }

const pair = {
  description: 'The tokens',
  ...object({
    access_token: string,
    token_type: { type: 'string', enum: ['Bearer'] },
    expires_in: { type: 'integer', description: 'Seconds' },
    refresh_token: string,
  }, ['access_token', 'token_type', 'expires_in']),
}

/** Open, since an application's error handler may send another shape. */
const refusal = (description: string): object => ({ description, type: 'object', properties: ERROR_FIELDS, additionalProperties: true })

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
