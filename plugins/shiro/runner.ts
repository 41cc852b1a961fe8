import type { FastifyReply } from 'fastify'
import { ShiroError } from '../../lib/errors.js'
import { logout } from '../../lib/subject/actions.js'
import { andThen, isThenable } from '../../lib/util/awaitable.js'
import { type Verdict, decide } from '../filters/filter.js'
import type { Step } from './chains.js'
import { Completion } from './completion.js'
import type { Exchange, Refusal } from './exchange.js'
import { redirect } from './navigation.js'
import { prepareRefusal, reportDenial } from './refusals.js'

export type Done = (error?: Error) => void

/** Runs the chain from its next step. It makes a promise only where a filter returns one. */
export function runChain (exchange: Exchange, done: Done): void {
  const { steps } = exchange.rule!
  // A form login's answer takes the place after the last filter.
  while (++exchange.position < steps.length || (exchange.position === steps.length && exchange.submission !== undefined)) {
    const step = steps[exchange.position]
    let verdict: Verdict
    try {
      verdict = step === undefined ? exchange.submission!.answer() : runStep(exchange, step)
    } catch (error) {
      return fail(exchange, error, done)
    }
    if (isThenable(verdict)) {
      Promise.resolve(verdict).then((settled) => passes(exchange, settled) ? runChain(exchange, done) : stop(exchange, done), (error) => fail(exchange, error, done))
      return
    }
    if (!passes(exchange, verdict)) return stop(exchange, done)
  }
  exchange.completion?.chainEnded()
  done()
}

function passes (exchange: Exchange, verdict: unknown): boolean {
  if (verdict !== true || exchange.answered) return false
  exchange.refusal = undefined
  return true
}

function runStep (exchange: Exchange, step: Step): Verdict {
  const { filter } = step
  if (filter.enabled === false) return true
  if (step.custom) watchForAnswer(exchange)
  if (filter.isEnabled === undefined) return enter(exchange, step)
  return andThen(filter.isEnabled(exchange.request, exchange.reply, step.args), (enabled) => enabled === false || enter(exchange, step))
}

function enter (exchange: Exchange, step: Step): Verdict {
  const { request, reply } = exchange
  const { filter, args } = step
  if (step.custom && (filter.postHandle ?? filter.afterCompletion) !== undefined) (exchange.completion ??= new Completion(request, reply)).enter(step)
  return filter.preHandle === undefined ? decide(filter, request, reply, args) : filter.preHandle(request, reply, args)
}

/** `reply.sent` stays false while an async hook holds the response, and the handler must not run meanwhile. */
function watchForAnswer (exchange: Exchange): void {
  const { reply } = exchange
  if (exchange.isWatched) return
  exchange.isWatched = true
  const { send } = reply
  reply.send = function (this: FastifyReply, ...args) {
    exchange.answered = true
    return send.apply(this, args)
  }
}

const isAnswered = ({ answered, reply }: Exchange): boolean => answered || reply.sent || reply.raw.headersSent

function stop (exchange: Exchange, done: Done): void {
  if (!isAnswered(exchange)) return refuse(exchange, exchange.refusal ?? { error: exchange.subject.refusal() }, done)
  const { statusCode } = exchange.reply
  if (statusCode >= 400) reportDenial(exchange, statusCode === 401 ? 'SHIRO_UNAUTHENTICATED' : 'SHIRO_FORBIDDEN')
  if (exchange.position < exchange.rule!.steps.length) undoLogin(exchange)
  exchange.completion?.chainEnded()
}

/** Whatever was thrown, the request goes no further. */
export function fail (exchange: Exchange, thrown: unknown, done: Done): void {
  const error = thrown instanceof Error ? thrown : new ShiroError('SHIRO_FILTER_FAILED', 'A filter threw something that is not an Error')
  if (!isAnswered(exchange)) {
    const { loginUrl, unauthorizedUrl } = exchange.site.settings
    return refuse(exchange, { error, loginUrl, unauthorizedUrl }, done)
  }
  exchange.request.log.error({ err: error }, 'A filter failed after it had answered')
  if (exchange.completion !== undefined) exchange.completion.error = error
  stop(exchange, done)
}

function refuse (exchange: Exchange, refusal: Refusal, done: Done): void {
  andThen(undoLogin(exchange), () => {
    exchange.refusal = refusal
    const page = prepareRefusal(exchange, refusal)
    if (page === undefined) done(refusal.error)
    else redirect(exchange, page)
    exchange.completion?.chainEnded()
  })
}

/** A form login that a later filter refuses must not stand. */
function undoLogin (exchange: Exchange): Promise<void> | undefined {
  if (exchange.submission?.succeeded !== true) return undefined
  exchange.submission = undefined
  exchange.writeCookie('session', undefined)
  exchange.writeCookie('rememberMe', undefined)
  return logout(exchange).catch((err: unknown) => exchange.request.log.error({ err }, 'A login that its chain refused could not be ended'))
}
