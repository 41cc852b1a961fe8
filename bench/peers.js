// The usual alternatives, each with its fastest settings. The role travels in their token or session,
// so they load no grants, and their tokens cannot be revoked.
import { subtle } from 'node:crypto'
import fastifyCookie from '@fastify/cookie'
import fastifyJwt from '@fastify/jwt'
import fastifySession from '@fastify/session'
import { RedisStore } from 'connect-redis'
import { SignJWT, jwtVerify } from 'jose'
import { createClient } from 'redis'
import { JWT, ROUTE, USERS, handler, times, withBearer } from './work.js'

const { secret, issuer, audience } = JWT
const key = await subtle.importKey('raw', Buffer.from(secret), { name: 'HMAC', hash: 'SHA-256' }, false, ['sign', 'verify'])

const signed = (count) => times(count, async (sub, index) => withBearer(await new SignJWT({ sub, roles: ['admin'], jti: String(index) })
  .setProtectedHeader({ alg: 'HS256' }).setIssuer(issuer).setAudience(audience).setIssuedAt().setExpirationTime('15m').sign(key)))

function admit (roles, done) {
  done(roles?.includes('admin') ? undefined : new Error('Forbidden'))
}

/** The least that any check of a credential costs. */
export async function mapLookup (app) {
  const requests = await signed(USERS.length)
  const roles = new Map(requests.map(([, , value]) => [value, ['admin']]))
  app.addHook('onRequest', (request, _reply, done) => admit(roles.get(request.headers.authorization), done))
  app.get(ROUTE, handler)
  return requests
}

export async function joseByHand (app, { tokens }) {
  app.addHook('onRequest', (request, _reply, done) => {
    jwtVerify(request.headers.authorization?.slice(7), key, { issuer, audience }).then(({ payload }) => admit(payload.roles, done), done)
  })
  app.get(ROUTE, handler)
  return signed(tokens)
}

export async function fastifyJwtPeer (app, { tokens = USERS.length, cache = false }) {
  await app.register(fastifyJwt, { secret, verify: { algorithms: ['HS256'], allowedIss: issuer, allowedAud: audience, cache } })
  app.addHook('onRequest', (request, _reply, done) => {
    request.jwtVerify((error, claims) => error ? done(error) : admit(claims.roles, done))
  })
  app.get(ROUTE, handler)
  return signed(tokens)
}

/** Without `rolling` it writes nothing on a read, and so has no idle timeout. */
export async function fastifySessionPeer (app, { redisUrl }) {
  const store = redisUrl && new RedisStore({ client: await createClient({ url: redisUrl }).connect(), disableTouch: true })
  await app.register(fastifyCookie)
  await app.register(fastifySession, { secret, store, rolling: false, saveUninitialized: false, cookie: { secure: false } })
  app.post('/login', async (request) => {
    request.session.user = { id: request.body.username, roles: ['admin'] }
    return {}
  })
  app.get(ROUTE, { onRequest: (request, _reply, done) => admit(request.session.user?.roles, done) }, handler)
  return { sessions: USERS.length }
}
