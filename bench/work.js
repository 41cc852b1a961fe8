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

/** Logs the users in, from the process that runs the benchmark. */
export const logIn = (url, count) => times(count, async (username) => {
  const response = await fetch(`${url}/login`, { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify({ username, password: 'pw' }) })
  await response.arrayBuffer()
  return [PATH, 'Cookie', response.headers.getSetCookie().map((cookie) => cookie.split(';', 1)[0]).join('; ')]
})
