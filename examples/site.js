import formbody from '@fastify/formbody'
import files from '@fastify/static'
import { ACCOUNTS } from './accounts.js'
import { EDIT_BODY, TO_EDIT, TO_READ, notFound } from './documents.js'
import * as pages from './pages.js'

export default async function site (app, { documents, clientOrigin }) {
  const { sessions } = app.shiro
  await app.register(formbody)
  await app.register(files, { root: new URL('assets', import.meta.url), prefix: '/assets/' })

  app.decorateReply('page', function (page, data) {
    // no-store, or the Back button would show a page after its reader has signed out.
    return this.type('text/html; charset=utf-8').header('cache-control', 'no-store').send(String(page(this.request.subject, data)))
  })

  app.setErrorHandler((error, request, reply) => {
    if (!request.headers.accept?.includes('text/html')) throw error
    const status = error.statusCode ?? 500
    if (status >= 500) request.log.error(error)
    return reply.code(status).page(pages.problem, { status, code: error.code })
  })
  app.setNotFoundHandler(async () => { throw notFound() })

  app.get('/', (request, reply) => reply.page(pages.home, { documents: documents.all(), clientOrigin }))

  // The `authc` filter handles the form, so only a failed login reaches the POST route. `/logout` needs no route.
  app.get('/login', (request, reply) => reply.page(pages.login, {}))
  app.post('/login', (request, reply) => reply.code(request.subject.loginFailure.statusCode).page(pages.login, request.body))

  app.get('/documents/:id', { config: TO_READ }, (request, reply) => reply.page(pages.document, documents.get(request.params.id)))
  app.post('/documents/:id', { config: TO_EDIT, schema: { body: EDIT_BODY } }, (request, reply) => {
    const document = documents.get(request.params.id)
    document.text = request.body.text
    return reply.redirect(`/documents/${document.id}`, 303)
  })

  app.get('/account', (request, reply) => reply.page(pages.account))

  app.get('/account/devices', async ({ subject }, reply) => reply.page(pages.devices, await sessions.list(subject.principal)))
  app.post('/account/devices/:handle/end', async ({ subject, params }, reply) => {
    await sessions.end(subject.principal, params.handle)
    return reply.redirect('/account/devices', 303)
  })
  app.post('/account/devices/end-others', async ({ subject }, reply) => {
    await sessions.endAll(subject.principal, { except: subject.loginHandle })
    return reply.redirect('/account/devices', 303)
  })

  app.get('/admin', async (request, reply) => {
    const users = await Promise.all(ACCOUNTS.map(async ({ id, name, roles }) => ({ id, name, roles, logins: await sessions.list({ realm: 'demo', id }) })))
    return reply.page(pages.admin, { users, rules: app.shiro.printRules() })
  })
  app.post('/admin/users/:id/sign-out', async ({ params }, reply) => {
    await sessions.endAll({ realm: 'demo', id: params.id })
    return reply.redirect('/admin', 303)
  })
}
