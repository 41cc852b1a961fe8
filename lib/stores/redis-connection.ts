import { ShiroError } from '../errors.js'
import { invalidOption, isRecord } from '../util/options.js'

/**
 * The part of an ioredis 5 or 6 client, `Redis` or `Cluster`, that the store uses.
 *
 * @example
 * const client: RedisClient = new Redis(process.env.REDIS_URL)
 */
export interface RedisClient {
  readonly status: string
  readonly isCluster: boolean
  readonly options: object
  readonly stream?: unknown
  hmget (key: string, ...fields: string[]): Promise<Array<string | null>>
  hgetall (key: string): Promise<Record<string, string>>
  hdel (key: string, field: string): Promise<unknown>
  defineCommand (name: string, definition: { lua: string, numberOfKeys: number }): void
  once (event: 'ready', listener: () => void): unknown
}

/** ioredis keeps a command until it is answered. With this many past their time, no more are sent. */
const MAX_OVERDUE = 1000

export function checkClient (client: unknown, path: string): void {
  if (!isRecord(client) || typeof client.defineCommand !== 'function' || !isRecord(client.options)) {
    throw invalidOption(path, 'must be an ioredis client')
  }
  const { role, readOnly, scaleReads = 'master' } = client.options
  if (role === 'slave' || readOnly === true || scaleReads !== 'master') {
    throw invalidOption(path, 'reads from replicas, which may not know of a logout yet. Give the store a client without scaleReads, readOnly or role: "slave"')
  }
}

/** The first word of an error reply, such as `OOM`. The rest, and the error itself, may hold the command's arguments. */
function replyCode (error: unknown): string | undefined {
  return error instanceof Error && error.name === 'ReplyError' ? /^[A-Z]+\b/.exec(error.message)?.[0] : undefined
}

/** Sends commands through the user's client: within a time, to a primary, and with errors that are safe to log. */
export class RedisConnection {
  readonly #client: RedisClient
  readonly #timeout: number
  readonly #overdue = new Set<Promise<unknown>>()
  #awaitsReconnection = false
  /** The socket that is known to lead to a primary. */
  #primary: unknown = null

  constructor (client: RedisClient, timeout: number) {
    this.#client = client
    this.#timeout = timeout
  }

  /** A replica refuses even a write that changes nothing, so one goes along with the first read on each socket. */
  read<T> (probeKey: string, command: () => Promise<T>): Promise<T> {
    const client = this.#client
    if (client.isCluster || client.stream === this.#primary) return this.send(command)
    return this.send(async () => {
      const [answer] = await Promise.all([command(), client.hdel(probeKey, 'none')])
      this.#primary = client.stream
      return answer
    })
  }

  send<T> (command: () => Promise<T>): Promise<T> {
    if (this.#overdue.size >= MAX_OVERDUE) return Promise.reject(this.#unavailable('has left too many commands unanswered'))
    return new Promise((resolve, reject) => {
      // A throw has to take the path of a rejection, where it is made safe to log.
      const answer = (async () => await command())()
      const timer = setTimeout(() => {
        this.#addOverdue(answer)
        reject(this.#unavailable(`did not answer within ${this.#timeout} ms`))
      }, this.#timeout)
      answer.then((value) => {
        clearTimeout(timer)
        resolve(value)
      }, (error: unknown) => {
        clearTimeout(timer)
        const code = replyCode(error)
        if (code === 'READONLY') this.#primary = null
        reject(this.#unavailable(code === undefined ? 'cannot be reached' : `answered ${code}`))
      })
    })
  }

  #addOverdue (answer: Promise<unknown>): void {
    const forget = (): boolean => this.#overdue.delete(answer)
    this.#overdue.add(answer)
    answer.then(forget, forget)
    if (this.#awaitsReconnection) return
    // Without autoResendUnfulfilledCommands, ioredis 5 drops what a lost socket carried and never settles it.
    this.#awaitsReconnection = true
    this.#client.once('ready', () => {
      this.#awaitsReconnection = false
      this.#overdue.clear()
    })
  }

  #unavailable (problem: string): ShiroError {
    return new ShiroError('SHIRO_STORE_UNAVAILABLE', `Redis ${problem} (client status: ${this.#client.status})`)
  }
}
