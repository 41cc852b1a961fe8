import { randomBytes } from 'node:crypto'

// What all contestants share: the route, the users and the token settings.
export const ROUTE = '/api/docs/:id'
export const PATH = '/api/docs/42'
export const handler = async (request) => ({ id: request.params.id })

export const USERS = Array.from({ length: 1000 }, (_, index) => `user${index}`)
export const JWT = { secret: randomBytes(32).toString('hex'), issuer: 'https://bench.test', audience: 'api' }

/** Three times what our cache holds, and sent in turn, so that each has left it when it comes again. */
export const UNSEEN_TOKENS = 30_000

export async function times (count, work) {
  const results = []
  for (let index = 0; index < count; index++) results.push(await work(USERS[index % USERS.length], index))
  return results
}

export const withBearer = (token) => [PATH, 'Authorization', `Bearer ${token}`]

export const withSessions = (app, count = USERS.length) => times(count, async (username) => {
  const { cookies } = await app.inject({ method: 'POST', url: '/login', payload: { username, password: 'pw' } })
  return [PATH, 'Cookie', cookies.map(({ name, value }) => `${name}=${encodeURIComponent(value)}`).join('; ')]
})
