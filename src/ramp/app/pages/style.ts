import { DARK_COLOURS, LIGHT_COLOURS } from '../../../theme.ts'

/**
 * The stylesheet of the search page and the proof's page. The Content-Security-Policy allows it by
 * its hash, and would block a `style` attribute. Paper always gets the light colours. It is a
 * function so that a bundle without the pages can leave it out.
 */
export const stylesheet = () => `
:root { ${LIGHT_COLOURS} }
@media screen and (prefers-color-scheme: dark) { :root { ${DARK_COLOURS}; color-scheme: dark } }

* { box-sizing: border-box; margin: 0 }
body { background: var(--page); color: var(--ink); overflow-wrap: anywhere; font: .875rem/1.5 Inter, system-ui, sans-serif }
a, summary { color: var(--busy); cursor: pointer }
:focus-visible { outline: 2px solid var(--busy); outline-offset: 2px }
h1, .amount { font-size: 1.5rem; line-height: 1.25; font-weight: 650; letter-spacing: -.02em }
h2, h3, .brand { font-size: 1rem; font-weight: 650 }
code { font: .93em ui-monospace, Menlo, Consolas, monospace }
small { font-size: .75rem } .notice small { display: block }
.quiet, dt, label { color: var(--quiet) }
.good { --tone: var(--good) } .busy { --tone: var(--busy) } .warn { --tone: var(--warn) } .bad { --tone: var(--bad) } .plain { --tone: var(--quiet) }
.badge, .notice { color: var(--tone); background: color-mix(in srgb, var(--tone) 10%, var(--card)) }
.badge { padding: .1rem .5rem; border-radius: 1rem; font-size: .75rem; font-weight: 550; letter-spacing: 0; white-space: nowrap }
.notice, .command { padding: .6rem .75rem; border-radius: .5rem }
.command { display: block; margin-top: .5rem; background: var(--page); user-select: all }

header { background: var(--card); border-bottom: 1px solid var(--line) }
header div, main { max-width: 60rem; margin: auto; padding: 1rem 1.5rem }
main { padding-block: 1.75rem 4rem }
main, .card, label { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1rem }
.row, .brand { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: center; gap: .5rem }
svg { width: 1.5rem }
.card { padding: 1.25rem 1.5rem; border: 1px solid var(--line); border-radius: .75rem; background: var(--card) }
.first { border-color: var(--busy); box-shadow: 0 0 0 1px var(--busy) }
.empty { padding-block: 3rem; gap: .25rem; text-align: center }
.end { margin-left: auto; text-align: right }
.halves { display: grid; grid-template-columns: 1fr 1fr; align-items: start; gap: 0 3rem }
dl div, li { display: flex; justify-content: space-between; gap: 0 1rem; padding: .4rem 0; border-top: 1px solid var(--line) }
dt { flex: none } dd { text-align: right }
dd small { display: inline-block; min-width: 4rem; color: var(--tone) }
ul { padding: 0 } li { display: block }

form.card { grid-template-columns: 3fr 3fr 2fr auto; align-items: end }
label { gap: .25rem }
input, select, button { width: 100%; height: 2.6rem; padding: 0 .75rem; border: 1px solid var(--edge); border-radius: .5rem; background: var(--card); color: var(--ink); font: inherit; font-size: 1rem }
button { padding: 0 1.25rem; border: 0; background: #3d5ce0; color: #fff; font-weight: 550; cursor: pointer }
nav { display: flex; padding: 3px; border: 1px solid var(--line); border-radius: .6rem; background: var(--card) }
nav a { flex: auto; padding: .4rem 1rem; border-radius: .4rem; color: var(--quiet); font-weight: 550; text-align: center; text-decoration: none }
nav [aria-current=true] { background: var(--ink); color: var(--card) }

.sheet { max-width: 50rem; margin: 2rem auto; padding: 2.5rem }
.sheet section > * + * { margin-top: .4rem }
.sheet dl div { display: grid; grid-template-columns: 8rem 1fr; padding: .25rem 0 } .sheet dd { text-align: left }

@media screen and (max-width: 44rem) {
  header div, main { padding-inline: .75rem } .card, .sheet { padding: 1rem } .sheet { margin: .75rem }
  form.card, .halves, .sheet dl div { grid-template-columns: 1fr }
  .sheet .halves { gap: .75rem } nav, .end { width: 100%; text-align: left }
}
@page { margin: 12mm 16mm }
@media print {
  :root { --page: #fff; font-size: 12px; print-color-adjust: exact } body { line-height: 1.35 }
  .sheet { max-width: none; margin: 0; padding: 0; border: 0; gap: .8rem } .sheet dl div { padding: .15rem 0 }
  .sheet section { break-inside: avoid } .screen { display: none }
}
`
