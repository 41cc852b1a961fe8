// The process that `ask` starts. It loads the application, answers one question and ends.
import { setTimeout as delay } from 'node:timers/promises'
import { Application } from './application.js'
import type { Questions, Reply } from './ask.js'
import { describe } from './command.js'
import { load } from './load.js'
import * as questions from './questions.js'

/** Milliseconds for the application's `onClose` hooks. */
const CLOSE_PATIENCE = 5000

const [module, question, method, url] = process.argv.splice(2) as [string, keyof Questions, string, string]
const application = new Application()

async function answer (): Promise<Reply['fastifyShiro']> {
  try {
    await load(module, application)
    return { answer: questions[question](application, method, url) }
  } catch (error) {
    return { failure: `${module}: ${describe(error)}` }
  }
}

const reply: Reply = { fastifyShiro: await answer() }
await new Promise((resolve) => process.send!(reply, resolve))
await Promise.race([application.close(), delay(CLOSE_PATIENCE)])
process.exit()
