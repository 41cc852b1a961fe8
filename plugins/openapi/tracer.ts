import type { FastifyInstance, FastifySchema, RouteOptions } from 'fastify'
import { RouteTemplate } from '../../lib/rules/route-template.js'
import { declaredUrl } from '../shiro/routes.js'
import { type Site, kSite } from '../shiro/site.js'

/** @fastify/swagger copies a schema's `x-` keys to its operation, whatever path a transform gives that. */
export const MARK = 'x-shiro-route'

export interface TracedRoute {
  readonly scope: FastifyInstance
  readonly url: string
  readonly options: RouteOptions
}

/** Undefined in a scope that no registration of the plugin guards. */
export const siteFor = ({ scope }: TracedRoute): Site | undefined => (scope as { shiro?: { [kSite]?: Site } }).shiro?.[kSite]

/** Paths with a star for each parameter, in which a route's URL and its operation's path agree. */
const outlineOfPath = (path: string): string => path.replace(/(\{[^}]*\})+\??/g, '*').replace(/\/$/, '')
const outlineOfRoute = (url: string): string => new RouteTemplate(url).shapes[0]!.segments.map((segment) => `/${segment}`).join('').replace(/\*+/g, '*')

/** Finds the route that an operation describes. */
export class RouteTracer {
  readonly #routes: TracedRoute[] = []

  add (scope: FastifyInstance, options: RouteOptions & { prefix: string }): void {
    this.#routes.push({ scope, options, url: declaredUrl(options.url, options.method, options.prefix, options.prefixTrailingSlash) })
  }

  sites (): Site[] {
    return [...new Set(this.#routes.map(siteFor))].filter((site) => site !== undefined)
  }

  /** The marks are there only while the document is made, so validation and serialization never see them. */
  whileMarked<Result> (work: () => Result): Result {
    const schemas = this.#routes.map(({ options }) => options.schema)
    this.#routes.forEach(({ options }, index) => { options.schema = { ...schemas[index], [MARK]: index } as FastifySchema })
    try {
      return work()
    } finally {
      this.#routes.forEach(({ options }, index) => { options.schema = schemas[index] })
    }
  }

  /** Where a transform dropped the mark, the path decides, if it fits one route only. `paths` are its possible spellings. */
  find (mark: unknown, method: string, paths: readonly string[]): TracedRoute | undefined {
    if (typeof mark === 'number') return this.#routes[mark]
    const outlines = paths.map(outlineOfPath)
    const fitting = this.#routes.filter(({ url, options }) => [options.method].flat().includes(method) && outlines.includes(outlineOfRoute(url)))
    return new Set(fitting.map(({ url }) => url)).size === 1 ? fitting.at(-1) : undefined
  }
}
