/** A value, or a promise of it. Requests stay synchronous while nothing has to wait. */
export type Awaitable<T> = T | PromiseLike<T>

export function isThenable<T> (value: Awaitable<T>): value is PromiseLike<T> {
  return typeof value === 'object' && value !== null && typeof (value as PromiseLike<T>).then === 'function'
}

/** `value.then(next)`, without a promise when the value is already there. */
export function andThen<T, U> (value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value)
}

/** `try { next(await work()) } catch`, where `recover` sees only the failures of `work`. */
export function attempt<T, U> (
  work: () => Awaitable<T>,
  next: (value: T) => Awaitable<U>,
  recover: (error: unknown) => Awaitable<U>
): Awaitable<U> {
  let value: Awaitable<T>
  try {
    value = work()
  } catch (error) {
    return recover(error)
  }
  return isThenable(value) ? Promise.resolve(value).then(next, recover) : next(value)
}

/** `Promise.all` over `items.map(work)`, without a promise when no item has to wait. */
export function mapAll<T, U> (items: readonly T[], work: (item: T) => Awaitable<U>): Awaitable<U[]> {
  const results: Array<Awaitable<U>> = []
  let waiting = false
  for (const item of items) {
    // Once a promise is out, a throw has to become a rejection, or that promise would go unhandled.
    const result: Awaitable<U> = waiting ? Promise.resolve(item).then(() => work(item)) : work(item)
    waiting ||= isThenable(result)
    results.push(result)
  }
  return waiting ? Promise.all(results) : results as U[]
}

/** Rejects with `late()` when the value takes longer than `timeout` milliseconds. */
export function withDeadline<T> (value: Awaitable<T>, timeout: number, late: () => Error): Awaitable<T> {
  if (!isThenable(value)) return value
  return new Promise<T>((resolve, reject) => {
    const timer = setTimeout(() => reject(late()), timeout)
    Promise.resolve(value).finally(() => clearTimeout(timer)).then(resolve, reject)
  })
}
