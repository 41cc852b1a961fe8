import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Step } from './chains.js'

/** Calls `postHandle` and `afterCompletion` of the filters that a request entered, the last first, once each. */
export class Completion {
  error: Error | undefined
  readonly #beforeSending: Step[] = []
  readonly #afterwards: Step[] = []
  #chainIsRunning = true
  #responseIsOver: boolean

  constructor (private readonly request: FastifyRequest, private readonly reply: FastifyReply) {
    const over = (): void => {
      this.#responseIsOver = true
      this.#finish()
    }
    this.#responseIsOver = reply.raw.destroyed === true || request.raw.aborted
    reply.raw.once('finish', over).once('close', over)
  }

  enter (step: Step): void {
    if (step.filter.postHandle !== undefined) this.#beforeSending.push(step)
    if (step.filter.afterCompletion !== undefined) this.#afterwards.push(step)
  }

  /** If the client left while a filter was deciding, that filter finishes first. */
  chainEnded (): void {
    this.#chainIsRunning = false
    this.#finish()
  }

  async postHandle (): Promise<void> {
    for (const { filter, args } of this.#beforeSending.splice(0).reverse()) {
      const result = filter.postHandle!(this.request, this.reply, args)
      // `reply.header(…)` returns the reply, which is a thenable that waits for this very response.
      if (result !== this.reply) await result
    }
  }

  async #finish (): Promise<void> {
    if (this.#chainIsRunning || !this.#responseIsOver) return
    for (const { name, filter, args } of this.#afterwards.splice(0).reverse()) {
      try {
        await filter.afterCompletion!(this.request, this.reply, args, this.error)
      } catch (err) {
        this.request.log.error({ err, filter: name }, "A filter's afterCompletion failed")
      }
    }
  }
}
