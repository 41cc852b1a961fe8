import { type Path, checkParameter, checkRemainder, splitPath } from './path.js'
import { ANY_SEGMENTS, type Shape } from './pattern.js'

export type Params = Readonly<Record<string, unknown>>

/** Text, or a parameter. */
type Part = string | { readonly name: string }

const OPTIONAL_PARAMETER = /\/:([^/()]*?)\?(\/?)$/

function afterRegex (url: string, open: number): number {
  let depth = 0
  for (let index = open; index < url.length; index++) {
    if (url[index] === '\\') index++
    else if (url[index] === '(') depth++
    else if (url[index] === ')' && --depth === 0) return index + 1
  }
  return url.length
}

/** A route's URL in find-my-way's syntax: `:name`, `:name(regex)`, several in one segment, `::`, a last `:name?`, a last `*`. */
export class RouteTemplate {
  readonly #segments: Part[][] = []
  /** The text between the last slash and a closing `*`. */
  readonly #beforeWildcard: string | undefined
  readonly #optional: string | undefined
  readonly #trailingSlash: boolean
  readonly #names: string[] = []

  constructor (declared: string) {
    this.#optional = OPTIONAL_PARAMETER.exec(declared)?.[1]
    const url = declared.replace(OPTIONAL_PARAMETER, '/:$1$2')
    this.#trailingSlash = url.endsWith('/')
    let parts: Part[] = []
    for (let index = 0; index <= url.length;) {
      const character = url[index] ?? '/'
      if (character === '/') {
        if (parts.length > 0) this.#segments.push(parts)
        parts = []
        index++
      } else if (character === '*' && parts.every((part) => typeof part === 'string')) {
        this.#beforeWildcard = parts.join('')
        break
      } else if (character === ':' && url[index + 1] !== ':') {
        const name = /^[^(\-./]*/.exec(url.slice(index + 1))![0]
        parts.push({ name })
        this.#names.push(name)
        index += 1 + name.length
        if (url[index] === '(') index = afterRegex(url, index)
      } else {
        parts.push(typeof parts.at(-1) === 'string' ? parts.pop() + character : character)
        index += character === ':' ? 2 : 1
      }
    }
  }

  get parameters (): readonly string[] {
    return this.#beforeWildcard === undefined ? this.#names : [...this.#names, '*']
  }

  /** Every path that the route can be reached by is in one of these. */
  get shapes (): Shape[] {
    // A parameter stays one star however many stand side by side: two would mean any number of segments.
    const segments = this.#segments.map((parts) => parts.map((part) => typeof part === 'string' ? part : '*').join('').replace(/\*+/g, '*'))
    if (this.#beforeWildcard !== undefined) {
      const first = this.#beforeWildcard === '' ? [] : [`${this.#beforeWildcard}*`]
      return [{ segments: [...segments, ...first, ANY_SEGMENTS], trailingSlash: 'maybe' }]
    }
    const variants = this.#optional === undefined ? [segments] : [segments, segments.slice(0, -1)]
    return variants.map((each) => ({ segments: each, trailingSlash: this.#trailingSlash || each.length === 0 }))
  }

  /** Throws `SHIRO_INVALID_PATH` for values that could mean another path to whatever reads them next. */
  check (params: Params): void {
    for (const name of this.#names) checkParameter(valueOf(params, name))
    if (this.#beforeWildcard !== undefined) checkRemainder(valueOf(params, '*'))
  }

  pathOf (params: Params): Path {
    const segments = this.#segments.map((parts) => parts.reduce<string>((text, part) => text + (typeof part === 'string' ? part : valueOf(params, part.name)), ''))
    if (this.#optional !== undefined && params[this.#optional] === undefined) segments.pop()
    if (this.#beforeWildcard === undefined) return { segments, trailingSlash: this.#trailingSlash || segments.length === 0 }
    const rest = splitPath(`/${this.#beforeWildcard}${valueOf(params, '*')}`)
    return { segments: segments.concat(rest.segments), trailingSlash: rest.trailingSlash }
  }
}

/** An optional parameter that is absent counts as empty. */
export function valueOf (params: Params, name: string): string {
  const value = params[name]
  return typeof value === 'string' ? value : String(value ?? '')
}
