import { ExcessiveAttemptsError } from 'fastify-shiro'
import { ACCOUNTS } from './accounts.js'
import { may } from './documents.js'
import { html } from './html.js'

const action = (url, label) => html`<form method="post" action="${url}"><button class="quiet">${label}</button></form>`
const time = (date) => html`<time datetime="${date.toISOString()}">${date.toISOString().slice(0, 16).replace('T', ' ')} UTC</time>`

const layout = (subject, title, content) => html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · Papers</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/assets/style.css">
<header>
  <a class="brand" href="/">Papers</a>
  <nav aria-label="Main">
    ${subject.hasRole('admin') && html`<a href="/admin">Admin</a>`}
    ${subject.principal ? html`<a href="/account">Account</a> ${action('/logout', 'Sign out')}` : html`<a href="/login">Sign in</a>`}
  </nav>
</header>
<main>
  <h1>${title}</h1>
  ${content}
</main>
</html>`

function accessTo (subject, document) {
  if (!subject.principal) return 'Sign in to read'
  return may(subject, 'edit', document) ? 'You can edit' : may(subject, 'read', document) ? 'You can read' : 'No access'
}

export const home = (subject, { documents, clientOrigin }) => layout(subject, 'Documents', html`
  <p class="muted">A small site guarded by fastify-shiro. Each document has its own permissions.</p>
  <ul class="card rows">
    ${documents.map((document) => html`<li><a href="/documents/${document.id}">${document.title}</a> <span class="tag">${accessTo(subject, document)}</span></li>`)}
  </ul>
  <p>There is an API too. Try it in <a href="/docs">Swagger UI</a>${clientOrigin && html`, or from <a href="${clientOrigin}">a page on another origin</a>`}.</p>`)

const failure = (error) => error instanceof ExcessiveAttemptsError ? 'Too many failed attempts. Try again later.' : 'The user name or password is wrong.'

export const login = (subject, { username = subject.principal?.id, rememberMe = subject.isRemembered }) => layout(subject, 'Sign in', html`
  ${subject.isRemembered && html`<p>We remember you, but that page needs your password.</p>`}
  <form class="card" method="post" action="/login">
    ${subject.loginFailure && html`<p class="error" role="alert">${failure(subject.loginFailure)}</p>`}
    <label>User name <input name="username" value="${typeof username === 'string' && username}" autocomplete="username" autocapitalize="none" required></label>
    <label>Password <input name="password" type="password" autocomplete="current-password" required></label>
    <label class="check"><input name="rememberMe" type="checkbox" ${Boolean(rememberMe) && 'checked'}> Remember me</label>
    <button>Sign in</button>
  </form>
  <h2>Demo accounts</h2>
  <ul class="card rows">
    ${ACCOUNTS.map(({ id, password, about }) => html`<li><span><code>${id}</code> / <code>${password}</code></span> <span class="muted">${about}</span></li>`)}
  </ul>`)

export const document = (subject, document) => layout(subject, document.title, html`
  <article class="card">${document.text}</article>
  ${may(subject, 'edit', document) && html`
    <h2>Edit</h2>
    <form class="card" method="post">
      <label for="text">Text</label>
      <textarea id="text" name="text" rows="6" maxlength="10000">${document.text}</textarea>
      <button>Save</button>
    </form>`}`)

export const account = (subject) => layout(subject, 'Your account', html`
  <ul class="card rows">
    <li><span class="muted">Name</span> ${subject.principal.attributes.name}</li>
    <li><span class="muted">User name</span> ${subject.principal.id}</li>
    <li><span class="muted">Signed in</span> ${subject.isRemembered ? 'Remembered from an earlier visit' : 'With your password'}</li>
  </ul>
  <p><a href="/account/devices">Your devices</a></p>`)

export const devices = (subject, logins) => layout(subject, 'Your devices', html`
  <ul class="card rows">
    ${logins.map(({ handle, kind, remembered, userAgent, address, createdAt, lastSeenAt }) => html`
      <li>
        <div>
          <strong>${kind === 'token' ? 'API client' : 'Browser'}${remembered && ', remembered'}</strong> at ${address}
          <small>${userAgent}</small>
          <small>Since ${time(createdAt)}, last seen ${time(lastSeenAt)}</small>
        </div>
        ${handle === subject.loginHandle ? html`<span class="tag">This device</span>` : action(`/account/devices/${handle}/end`, 'End')}
      </li>`)}
  </ul>
  ${logins.length > 1 && action('/account/devices/end-others', 'End all others')}`)

export const admin = (subject, { users, rules }) => layout(subject, 'Administration', html`
  <h2>People</h2>
  <ul class="card rows">
    ${users.map(({ id, name, roles, logins }) => html`
      <li>
        <div><strong>${name}</strong> <small>Role: ${roles.join(', ')}. Logins: ${logins.length}</small></div>
        ${logins.length > 0 && action(`/admin/users/${id}/sign-out`, `End ${id}’s logins`)}
      </li>`)}
  </ul>
  <h2 id="rules">Who can reach what</h2>
  <pre class="card" tabindex="0" role="region" aria-labelledby="rules">${rules}</pre>`)

const PROBLEMS = {
  SHIRO_CROSS_ORIGIN: ['Request refused', 'It came from another site, so nothing was changed.'],
  400: ['Bad request', 'We could not make sense of that.'],
  403: ['No access', 'Your account is not allowed to do that.'],
  404: ['Not found', 'There is no page at this address.'],
  503: ['Back soon', 'We cannot check who you are just now. Try again in a moment.'],
}

export function problem (subject, { status, code }) {
  const [title, text] = PROBLEMS[code] ?? PROBLEMS[status] ?? ['Something went wrong', `The request failed with status ${status}.`]
  return layout(subject, title, html`<p>${text}</p> <p><a href="/">Back to the documents</a></p>`)
}
