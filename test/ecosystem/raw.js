import { once } from 'node:events'
import { get } from 'node:http'
import { text } from 'node:stream/consumers'

/** Sends the path as it is written, which neither `fetch` nor `inject` does. */
export async function rawGet (port, path) {
  const [response] = await once(get({ host: '127.0.0.1', port, path, agent: false }), 'response')
  return { status: response.statusCode, body: await text(response) }
}
