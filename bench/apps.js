// Each sets up an app, and returns the requests to send it or the number of sessions to start. All security settings are the defaults.
import shiro, { hashPassword, memoryRealm } from 'fastify-shiro'
import { redisStore } from 'fastify-shiro/redis'
import { Redis } from 'ioredis'
import { JWT, PATH, ROUTE, USERS, handler, times, withBearer } from './work.js'

async function guard (app, chain, { password = 'pw', ...options } = {}) {
  const others = Array.from({ length: 98 }, (_, index) => [`/area${index}/**`, 'authc, roles[staff]'])
  await app.register(shiro, {
    realms: [memoryRealm({ users: Object.fromEntries(USERS.map((name) => [name, { password, roles: ['admin'] }])) })],
    urls: [['/login', 'authc'], ...others, ['/api/**', chain]],
    ...options,
  })
  app.get(ROUTE, handler)
}

export async function bare (app) {
  app.get(ROUTE, handler)
  return [[PATH]]
}

export async function anon (app) {
  await guard(app, 'anon')
  return [[PATH]]
}

export async function jwt (app, { tokens = USERS.length }) {
  await guard(app, 'jwt, roles[admin]', { jwt: JWT })
  return times(tokens, async (id) => withBearer((await app.shiro.tokens.issue(await app.shiro.subjectFor({ realm: 'memory', id }))).access_token))
}

export async function session (app, { redisUrl }) {
  await guard(app, 'authc, roles[admin]', { store: redisUrl && redisStore(new Redis(redisUrl, { enableAutoPipelining: true })) })
  return { sessions: USERS.length }
}

export async function basic (app) {
  await guard(app, 'authcBasic, roles[admin]', { password: await hashPassword('pw') })
  return [[PATH, 'Authorization', `Basic ${btoa(`${USERS[0]}:pw`)}`]]
}

/** Sessions beside Argon2id logins. */
export async function flooded (app) {
  await guard(app, 'authc, roles[admin]', { password: await hashPassword('pw') })
  return { sessions: 20 }
}

const ROUTE_KINDS = {
  static: { route: '/docs/last/view', pattern: (name) => `/docs/${name}/**` },
  parameter: { route: '/docs/:id/view', pattern: (name) => `/docs/${name}/view` },
  wildcard: { route: '/docs/*', pattern: (name) => `/docs/${name}/**` },
}

/** On the parameter and wildcard routes, any of the rules could apply. */
export async function manyRules (app, { kind, count }) {
  const { route, pattern } = ROUTE_KINDS[kind]
  const urls = [...Array.from({ length: count - 1 }, (_, index) => [pattern(`d${index}`), 'authc']), [pattern('last'), 'anon']]
  await app.register(shiro, { realms: [memoryRealm({ users: {} })], urls })
  app.get(route, handler)
  return [['/docs/last/view']]
}
