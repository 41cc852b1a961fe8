import type { FastifyInstance, HTTPMethods, RouteOptions } from 'fastify'
import FindMyWay from 'find-my-way'
import { invalidOption } from '../../lib/util/options.js'
import type { Route } from './rulebook.js'

export interface ListedRoute extends Route {
  readonly url: string
}

type Router = FindMyWay.Instance<FindMyWay.HTTPVersion.V1>
type Method = FindMyWay.HTTPMethod

/**
 * A route `/` under a prefix answers with and without the slash, and has the prefix as its URL for
 * both. The HEAD route that Fastify adds for the slash has not, and must get the rule of its GET.
 */
export function declaredUrl (url: string, method: unknown, prefix: string, prefixTrailingSlash: string = 'both'): string {
  return method === 'HEAD' && prefix !== '' && url === `${prefix}/` && prefixTrailingSlash === 'both' ? prefix : url
}

/** The route of @fastify/cors, which lets preflights reach its hook. */
const isForCors = (method: string, url: string): boolean => method === 'OPTIONS' && url.endsWith('*')

/** Fastify takes these both at the top level and under `routerOptions`, and reports defaults for the other. */
export function routerOptionsOf ({ initialConfig }: FastifyInstance): { useSemicolonDelimiter: boolean } & FindMyWay.Config<FindMyWay.HTTPVersion.V1> {
  const places = [initialConfig.routerOptions, initialConfig] as Array<Record<string, unknown> | undefined>
  const option = <T>(name: string, fallback: T): T => places.map((place) => place?.[name] as T).find((value) => value !== undefined && value !== fallback) ?? fallback
  return {
    caseSensitive: option('caseSensitive', true),
    ignoreTrailingSlash: option('ignoreTrailingSlash', false),
    ignoreDuplicateSlashes: option('ignoreDuplicateSlashes', false),
    useSemicolonDelimiter: option('useSemicolonDelimiter', false),
    maxParamLength: option('maxParamLength', 100),
    allowUnsafeRegex: true,
  }
}

/** Reads the tree that `printRoutes` draws: Fastify has no other list of the routes that it has. */
function routesSoFar (fastify: FastifyInstance): string[] {
  const stems: string[] = []
  return fastify.printRoutes().split('\n').flatMap((line) => {
    const [, indent, piece, methods] = /^([│ ]*)[├└]── (.*?)(?: \(([A-Z, -]+)\).*)?$/.exec(line) ?? []
    if (indent === undefined) return []
    stems.splice(indent.length / 4, Infinity, piece === '(empty root node)' ? '' : piece!)
    const url = stems.join('')
    const method = methods?.split(', ').find((each) => !isForCors(each, url))
    const { prefix } = fastify
    return method !== undefined && (prefix === '' || `${url}/`.startsWith(prefix.endsWith('/') ? prefix : `${prefix}/`)) ? [`${method} ${url}`] : []
  })
}

/** The routes that `onRoute` reports. They serve the audit and `explain`; enforcement never needs them. */
export class RouteList {
  /** Declared before the plugin loaded. */
  readonly unlisted: readonly string[]
  readonly #declared: Array<{ url: string, options: RouteOptions }> = []
  #mirror: Router | undefined

  constructor (private readonly fastify: FastifyInstance) {
    this.unlisted = routesSoFar(fastify)
  }

  add (options: RouteOptions & { prefix: string }): void {
    const { url, method, prefix, prefixTrailingSlash } = options
    if ('security' in options) throw invalidOption(`The route ${String(method)} ${url}: security`, 'has no effect there. Write config: { security }')
    this.#declared.push({ url: declaredUrl(url, method, prefix, prefixTrailingSlash), options })
    this.#mirror = undefined
  }

  /** `config` is read now, since a later `onRoute` hook may have set it. */
  #all (): Array<ListedRoute & { constrained: boolean }> {
    return this.#declared.flatMap(({ url, options }) => [options.method].flat().map((method) =>
      ({ method, url, security: options.config?.security, constrained: Object.keys(options.constraints ?? {}).length > 0 })))
  }

  /** Without HEAD routes that mirror a GET. */
  list (): ListedRoute[] {
    const all = this.#all()
    const gets = new Map<string, unknown[]>()
    for (const { method, url, security } of all) if (method === 'GET') gets.set(url, [...gets.get(url) ?? [], security])
    const hasCors = this.fastify.hasPlugin('@fastify/cors')
    return all.filter(({ method, url, security }) =>
      !(method === 'HEAD' && gets.get(url)?.includes(security)) && !(hasCors && security === undefined && isForCors(method, url)))
  }

  /** The route that a request would reach. Fastify's `findRoute` does not say which that is, so a second router is asked. */
  find (method: string, url: string): { route: ListedRoute | undefined, params: unknown, unlisted: boolean } {
    const found = (this.#mirror ??= this.#buildMirror()).find(method as Method, url)
    const real = this.fastify.findRoute({ method: method as HTTPMethods, url })
    const unlisted = this.unlisted.length > 0 && real !== null && JSON.stringify(real.params) !== JSON.stringify(found?.params)
    return { route: unlisted ? undefined : found?.store as ListedRoute | undefined, params: found?.params, unlisted }
  }

  #buildMirror (): Router {
    const router = FindMyWay(routerOptionsOf(this.fastify))
    const add = (route: ListedRoute, url: string): void => {
      try {
        router.on(route.method as Method, url, () => {}, route)
      } catch {
        // The same URL again, under another constraint or as a HEAD twin. The first stands.
      }
    }
    const routes = this.#all().sort((a, b) => Number(a.constrained) - Number(b.constrained))
    for (const route of routes) add(route, route.url)
    for (const route of routes.filter(({ url }) => !/[*?]$/.test(url))) {
      const url = `${route.url}/`
      if (this.fastify.hasRoute({ method: route.method as HTTPMethods, url })) add(route, url)
    }
    return router
  }
}
