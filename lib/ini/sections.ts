import { distance } from 'fastest-levenshtein'
import { type Entry, type Section, assertDistinct, parseIni } from './parse.js'
import type { Report } from './report.js'

export type ShiroSections = Readonly<Record<'main' | 'users' | 'roles' | 'urls', readonly Entry[]>>

const NAMES = ['main', 'filters', 'users', 'roles', 'urls']
const INVISIBLE = /[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]/

/** What Shiro reads without complaint, though hardly as it was meant. */
function oddity ({ value, separator }: Entry, section: string): string | undefined {
  if (/\s[#;]/.test(value)) return 'What follows " #" or " ;" is part of the value, as in Shiro. A comment needs a line of its own'
  if (separator.trim() === '' && /\s=/.test(value)) return 'The key ends at its first space, as in Shiro. Put a backslash before a space that belongs to it'
  if (/[，：＝“”]/.test(value)) return 'A full-width comma, colon or equals sign, or a curly quote, is plain text here: it divides and quotes nothing'
  if (value.split('"').length % 2 === 0) return 'A quote is not closed'
  if (section === 'users' && /^"[^"]+"$/.test(value) && value.includes(', ')) return 'All that is in the quotes is the password, as in Shiro. Roles go after them'
  if (section === 'main' && /^"(?!null")[^"]+"$/.test(value)) return 'The quotes are part of the value, as in Shiro'
  return undefined
}

function checkEntry (entry: Entry, section: string, report: Report): void {
  const { key, value, line } = entry
  if ((key + value).includes('\ufffd')) {
    throw report.error('SHIRO_INI_ENCODING', line, 'There is a replacement character (U+FFFD), left by saving in a wrong encoding. Type the text again')
  }
  if (INVISIBLE.test(key + value)) throw report.error('SHIRO_INI_ENCODING', line, 'There is an invisible character, such as a zero-width space. Type the line again')
  if (section !== 'urls' && /^\/.*\*/.test(key)) throw report.error('SHIRO_INI_SYNTAX', line, 'This looks like a URL rule, but is not in [urls]')
  const warning = oddity(entry, section)
  if (warning !== undefined) report.warn(line, warning)
}

function skip ({ name, line, entries }: Section, report: Report): void {
  const meant = NAMES.find((known) => distance(known, name.toLowerCase()) <= 1 || [...known].sort().join() === [...name.toLowerCase()].sort().join())
  if (meant !== undefined) throw report.error('SHIRO_INI_SYNTAX', line, `There is no section [${name}]. Did you mean [${meant}]?`)
  const rule = [...entries.values()].find(({ key }) => key.startsWith('/'))
  if (rule !== undefined) throw report.error('SHIRO_INI_SYNTAX', rule.line, 'This looks like a URL rule, but is not in [urls]')
  if (name !== '') report.warn(line, `The section [${name}] is not one of Shiro's, and is ignored`)
  else for (const entry of entries.values()) report.warn(entry.line, 'What precedes the first section is ignored in a file with [main], as in Shiro')
}

/** The sections that Shiro reads, whatever their letter case. */
export function shiroSections (content: string, report: Report): ShiroSections {
  // Keyboards and browsers send accents composed, whichever way an editor saved them.
  const sections = parseIni(content.normalize('NFC'), report)
  const named = (name: string): Section | undefined => sections.find((section) => section.name.toLowerCase() === name)
  const main = named('main') === undefined ? '' : 'main'
  const isRead = ({ name }: Section): boolean => NAMES.includes(name.toLowerCase()) || name === main
  assertDistinct(sections.filter(isRead), (name) => name.toLowerCase(), report)
  for (const section of sections) if (!isRead(section)) skip(section, report)

  function entriesOf (name: string): Entry[] {
    const entries = [...named(name)?.entries.values() ?? []]
    for (const entry of entries) checkEntry(entry, name === '' ? 'main' : name, report)
    return entries
  }
  return { main: [...entriesOf(main), ...entriesOf('filters')], users: entriesOf('users'), roles: entriesOf('roles'), urls: entriesOf('urls') }
}
