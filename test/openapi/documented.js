import swagger from '@fastify/swagger'
import openapi from 'fastify-shiro/openapi'
import { JWT, createApp } from '../helpers/app.js'

export const ok = async () => 'ok'

/** An app with both plugins, to which routes can still be added. */
export async function documented (t, options = {}, swaggerOptions = {}) {
  const app = await createApp(t, { jwt: JWT, audit: false, ...options })
  await app.register(swagger, { openapi: {}, ...swaggerOptions })
  await app.register(openapi)
  return app
}

export async function documentOf (app) {
  await app.ready()
  return app.swagger()
}

/** An operation's ways in, such as `['jwt', 'session']`. The anonymous one is `''`. */
export const waysOf = ({ security }) => security?.map((way) => Object.keys(way).join('+'))
