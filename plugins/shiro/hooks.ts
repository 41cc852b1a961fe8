import type { FastifyInstance, FastifyRequest } from 'fastify'
import { ExcessiveAttemptsError, isOutage } from '../../lib/errors.js'
import { resume } from '../../lib/subject/actions.js'
import { subjectContext } from '../../lib/subject/context.js'
import type { Identity } from '../../lib/subject/identities.js'
import { type Awaitable, attempt, isThenable } from '../../lib/util/awaitable.js'
import { demandOf } from '../filters/authenticating.js'
import { credentialsFor } from '../filters/http.js'
import type { Rule } from './chains.js'
import { Exchange, type WithExchange, kExchange } from './exchange.js'
import { asLocation } from './navigation.js'
import { isPreflight, isUnsafe, isWebSocket } from './origin.js'
import { isRefusal, prepareRefusal } from './refusals.js'
import { type Done, fail, runChain } from './runner.js'
import type { Site } from './site.js'

/** Set on a raw request by `fastify-shiro/testing`. A symbol cannot come over a socket. */
export const kTestIdentity = Symbol('fastify-shiro.testIdentity')
export type TestIdentity = (site: Site) => Identity

/** A request flows one way: route → rule → identity → filters → handler. */
function guard (exchange: Exchange, done: Done): void {
  const { site, request } = exchange
  let identified: Awaitable<void>
  try {
    exchange.plan = site.planFor(request)
    const rule = exchange.rule = exchange.plan.ruleFor(request)
    exchange.isPreflight = rule.isGuarded && isPreflight(request)
    identified = exchange.isPreflight ? undefined : identify(exchange, rule)
  } catch (error) {
    return fail(exchange, error, done)
  }
  if (exchange.isPreflight) {
    if ('corsPreflightEnabled' in request) done()
    else exchange.reply.code(204).send()
  } else if (isThenable(identified)) {
    identified.then(() => runChain(exchange, done), (error) => fail(exchange, error, done))
  } else {
    runChain(exchange, done)
  }
}

function hasHeaderCredentials ({ method, headers }: FastifyRequest, { headerSteps }: Rule): boolean {
  return headers.authorization !== undefined && headerSteps.some(({ scheme, filter, args, custom }) =>
    filter.enabled !== false && credentialsFor(scheme!, headers.authorization) !== undefined && (custom ? args.length === 0 : demandOf(args, method) !== 'none'))
}

function identify (exchange: Exchange, rule: Rule): Awaitable<void> {
  const { site, request } = exchange
  exchange.usesCookies = site.cookies !== undefined && rule.readsCookies
  exchange.startsSessions = exchange.usesCookies && rule.startsSessions && !isWebSocket(request)
  const testIdentity = (request.raw as { [kTestIdentity]?: TestIdentity })[kTestIdentity]
  if (testIdentity !== undefined) return exchange.become(testIdentity(site))
  if (!exchange.usesCookies || request.headers.cookie === undefined || hasHeaderCredentials(request, rule)) return

  return attempt(() => resume(exchange), () => {
    if (exchange.identity !== undefined && isUnsafe(request)) exchange.checkOrigin()
  }, (error) => {
    if (!isOutage(error) || !rule.survivesOutage) throw error
    exchange.outage = error
    request.log.debug({ err: error }, 'An open route is served anonymously, since its cookies could not be checked')
  })
}

export function addHooks (fastify: FastifyInstance, site: Site): void {
  const { asyncContext, loginUrl, unauthorizedUrl } = site.settings

  fastify.addHook('onRequest', function shiro (request: WithExchange, reply, done) {
    const exchange = request[kExchange] = new Exchange(site, request, reply)
    if (asyncContext) subjectContext.run(exchange.subject, guard, exchange, done)
    else guard(exchange, done)
  })

  fastify.addHook('preValidation', function shiroAfterParsing (request: WithExchange, reply, done) {
    const exchange = request[kExchange]
    exchange?.restoreHeaders()
    if (exchange?.isPreflight) reply.code(204).send()
    // Reading the body leaves the async context.
    else if (asyncContext) subjectContext.run(request.subject, done)
    else done()
  })

  // A check in a handler is answered like a filter's refusal, yet the application's error handler still sees it.
  fastify.addHook('onError', function shiroOnError (request: WithExchange, _reply, error, done) {
    const exchange = request[kExchange]
    if (exchange?.completion !== undefined) exchange.completion.error ??= error
    if (exchange != null && exchange.refusal?.error !== error && isRefusal(error)) {
      const location = prepareRefusal(exchange, { error, loginUrl, unauthorizedUrl })
      if (location !== undefined) exchange.detour = { from: error.statusCode, location }
    }
    done()
  })

  fastify.addHook('onSend', function shiroOnSend (request: WithExchange, reply, payload, done) {
    const exchange = request[kExchange]
    if (exchange == null) return done(null, payload)
    let body = payload
    if (exchange.detour !== undefined && exchange.detour.from === reply.statusCode) {
      reply.code(302).header('location', asLocation(exchange.detour.location)).removeHeader('content-type').removeHeader('content-length')
      body = ''
    }
    // A login route that answers every failure with 401 must not hide that the caller has to wait.
    if (exchange.submission !== undefined && exchange.loginFailure instanceof ExcessiveAttemptsError && reply.statusCode === 401) reply.code(429)
    if (exchange.completion === undefined) done(null, body)
    else exchange.completion.postHandle().then(() => done(null, body), (error) => done(error instanceof Error ? error : new Error('A postHandle failed')))
  })
}
