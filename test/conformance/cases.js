import { readFileSync } from 'node:fs'

/** Apache Shiro's recorded answers. Where a case has `ours`, that is the answer to give. */
export const recorded = (name) => JSON.parse(readFileSync(new URL(`cases/${name}.json`, import.meta.url), 'utf8'))
