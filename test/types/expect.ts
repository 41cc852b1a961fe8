type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends (<T>() => T extends B ? 1 : 2) ? true : false

/** `typeOf(value).is<T>()` compiles only when the value has exactly that type, so `any` does not pass. */
export declare function typeOf<Actual> (value: Actual): {
  is<Expected> (...mismatch: Same<Actual, Expected> extends true ? [] : [actual: Actual, expected: Expected]): void
}

declare const untyped: ReturnType<typeof JSON.parse>
// @ts-expect-error the helper itself must be able to fail
typeOf(untyped).is<string>()
