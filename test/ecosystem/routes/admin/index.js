export default async function (app) {
  app.get('/', async ({ subject }) => subject.principal.id)
  app.get('/status', { config: { security: 'anon' } }, async () => 'up')
}
