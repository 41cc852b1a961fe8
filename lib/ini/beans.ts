import { suggest } from '../util/options.js'
import { Bean, Setting } from './bean.js'
import { type Entry, splitValues } from './parse.js'
import type { Report } from './report.js'

export interface Assignment {
  readonly owner: Bean
  readonly property: string
  readonly setting: Setting
  /** A step of a longer path, as `sessionManager` is in `securityManager.sessionManager.globalSessionTimeout`. */
  readonly isStep: boolean
}

const SECRET = /password$|key$|secret|salt$|credentials\]?$|token$/i
const MAX_DEPTH = 16
const isReference = (value: string): boolean => /^\$(?!\{)/.test(value)

/** The object graph that `[main]` describes, built line by line as Shiro's ReflectionBuilder does. */
export class Beans {
  readonly #byName = new Map<string, Bean>()
  /** The owner of the `shiro.property` lines. */
  readonly global = new Bean('shiro')
  readonly declared: Bean[] = []
  readonly assignments: Assignment[] = []

  /** The file need not define the `supplied` names. Those that it never mentions come last. */
  constructor (entries: readonly Entry[], predefined: readonly string[], private readonly supplied: readonly string[], private readonly report: Report) {
    for (const name of predefined) this.#byName.set(name, new Bean(name))
    for (const entry of entries) {
      if (entry.key.startsWith('/')) throw report.error('SHIRO_INI_SYNTAX', entry.line, 'This looks like a URL rule, but is not in [urls]')
      // A dot within brackets belongs to the key of a map: environment[java.naming.referral].
      const [name = entry.key, ...path] = entry.key.match(/(?:\[[^[\]]*\]|[^.])+/g) ?? []
      if (path.length > MAX_DEPTH) throw report.error('SHIRO_INI_SYNTAX', entry.line, `A key has at most ${MAX_DEPTH} dots`)
      if (path.length === 0 || path.join() === 'class') this.#declare(new Bean(name, entry.value, entry.line))
      else this.#assign(name, path, entry)
    }
    for (const name of supplied) this.#admit(name)
  }

  get (name: string): Bean | undefined {
    return this.#byName.get(name)
  }

  /** Shiro's own first, then the file's in order. */
  all (): Bean[] {
    return [...this.#byName.values()]
  }

  #declare (bean: Bean): void {
    this.declared.push(bean)
    this.#byName.set(bean.name, bean)
  }

  #admit (name: string): void {
    if (this.supplied.includes(name) && !this.#byName.has(name)) this.#byName.set(name, new Bean(name))
  }

  #find (name: string, { key, line }: Entry, isSecret: boolean = false): Bean {
    this.#admit(name)
    const bean = this.#byName.get(name)
    if (bean !== undefined) return bean
    const problem = isSecret
      ? `${key} starts with "$", so it is read as a reference. Write "\\$" for the character`
      : `${key} needs the object "${name}", which no line above defines. ${suggest(name, this.#byName.keys())}`
    throw this.report.error('SHIRO_INI_SYNTAX', line, problem)
  }

  #assign (name: string, path: string[], entry: Entry): void {
    const items = isReference(entry.value) ? splitValues(entry.value).filter((item) => item !== '') : []
    const references = items.map((item) => {
      if (!isReference(item)) throw this.report.error('SHIRO_INI_SYNTAX', entry.line, `${entry.key} mixes $references with other values`)
      return this.#find(item.slice(1), entry, SECRET.test(entry.key))
    })
    const setting = new Setting(entry, references, this.report)
    const property = path.pop()!
    const owner = path.reduce((parent, step) => this.#step(parent, step, entry), setting.isGlobal ? this.global : this.#find(name, entry))
    for (const each of owner === this.global ? [owner, ...this.#byName.values()] : [owner]) each.settings.set(property, setting)
    this.assignments.push({ owner, property, setting, isStep: false })
  }

  #step (owner: Bean, property: string, entry: Entry): Bean {
    const known = owner.settings.get(property)?.references[0]
    if (known !== undefined) return known
    const child = new Bean(`${owner.name}.${property}`)
    const setting = new Setting(entry, [child], this.report)
    owner.settings.set(property, setting)
    this.assignments.push({ owner, property, setting, isStep: true })
    return child
  }
}
