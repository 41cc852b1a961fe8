import { AsyncLocalStorage } from 'node:async_hooks'
import { UnauthenticatedError } from '../errors.js'
import type { Subject } from './subject.js'

export const subjectContext = new AsyncLocalStorage<Subject>()

/**
 * The subject of the current request, with `asyncContext: true`, or of the enclosing
 * `subject.execute`. Throws `UnauthenticatedError` when there is none.
 *
 * @example
 * getSubject().checkPermission('invoice:approve')
 */
export function getSubject (): Subject {
  const subject = subjectContext.getStore()
  if (subject !== undefined) return subject
  throw new UnauthenticatedError('There is no subject here: set the asyncContext option, or call through subject.execute()')
}
