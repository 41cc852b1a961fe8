import Fastify from 'fastify'
import shiro from 'fastify-shiro'
import { createApp, people } from '../helpers/app.js'

export const ORDERS = ['before', 'after']

/** An app with another plugin registered `'before'` or `'after'` ours, by `register(app)`. */
export async function beside (t, order, register, options) {
  if (order === 'after') {
    const app = await createApp(t, options)
    await register(app)
    return app
  }
  const app = Fastify()
  t.teardown(() => app.close())
  await register(app)
  return app.register(shiro, { realms: [people()], ...options })
}

export const cookieOf = (client) => [...client.cookies].map((pair) => pair.join('=')).join('; ')
