import { EDIT_BODY, TO_EDIT, TO_READ, may } from './documents.js'

export default async function api (app, { documents }) {
  const tags = ['documents']

  app.get('/documents', { schema: { tags, summary: 'The documents that you may read' } }, async ({ subject }) =>
    documents.all().filter((document) => may(subject, 'read', document)))

  app.get('/documents/:id', { config: TO_READ, schema: { tags, summary: 'Read a document' } }, async ({ params }) =>
    documents.get(params.id))

  app.put('/documents/:id', { config: TO_EDIT, schema: { tags, summary: 'Change its text', body: EDIT_BODY } }, async ({ params, body }) =>
    Object.assign(documents.get(params.id), { text: body.text }))
}
