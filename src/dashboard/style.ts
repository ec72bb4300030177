import { DARK_COLOURS, LIGHT_COLOURS } from '../theme.ts'

/**
 * The stylesheet, which is inlined in every page. The Content-Security-Policy allows it by its
 * hash, and would block a `style` attribute.
 */
export const STYLE = `
:root { ${LIGHT_COLOURS};
  --accent: #3350d0; --bar: #4c6bee; --back: #e08a1e; --wash: #f0f2f6; --plain: #515a69;
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "DejaVu Sans Mono", monospace }
@media (prefers-color-scheme: dark) { :root { ${DARK_COLOURS};
  --accent: #9db0ff; --bar: #6c87f7; --back: #f0a646; --wash: #1f2430; --plain: #aab2c1 } }

* { box-sizing: border-box; margin: 0 }
body { background: var(--page); color: var(--ink); overflow-wrap: anywhere; -webkit-text-size-adjust: 100%;
  font: .875rem/1.5 Inter, system-ui, -apple-system, "Segoe UI", sans-serif }
a { color: var(--accent); text-decoration: none }
a:hover, p a { text-decoration: underline }
a.out::after { content: "\\a0↗" / ""; font-size: .85em }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px }
h1 { font-size: 1.5rem; line-height: 1.25; font-weight: 650; letter-spacing: -.02em }
h2 { font-size: 1rem; font-weight: 620 }
code { font: .93em var(--mono) }
small { font-size: .75rem; font-weight: 450; letter-spacing: 0 }
small, .quiet, dt, .heading p, .index { color: var(--quiet) }
time, .number, .axis { font-variant-numeric: tabular-nums }
time { white-space: nowrap }
.note { display: block }
.good { --tone: var(--good) } .busy { --tone: var(--busy) } .warn { --tone: var(--warn) }
.bad { --tone: var(--bad) } .plain { --tone: var(--plain) }

header { background: var(--card); border-bottom: 1px solid var(--line) }
header > div, main { max-width: 72rem; margin: auto; padding: 0 1.5rem }
header > div { display: flex; flex-wrap: wrap; align-items: center; column-gap: 2rem }
.brand { display: flex; align-items: center; gap: .55rem; height: 3.5rem; color: inherit; font-size: 1rem; font-weight: 650 }
.brand svg { width: 1.5rem }
header nav { display: flex; flex-wrap: wrap; column-gap: 1.5rem }
header nav a { padding: 1.1rem 0 1rem; border-bottom: 2px solid transparent; margin-bottom: -1px; color: var(--quiet); font-weight: 520; white-space: nowrap }
header a:hover { color: var(--ink); text-decoration: none }
header nav [aria-current=page] { color: var(--ink); border-color: var(--bar) }
header form { display: flex; align-items: center; gap: .75rem; margin-left: auto }
.count { padding: .05rem .35rem; border-radius: 1rem; background: var(--warn); color: var(--card); font-size: .7rem; font-weight: 650 }
.skip { position: absolute; left: .5rem; top: -4rem } .skip:focus { top: .5rem }

main { padding-block: 1.75rem 4rem }
main, .card, .columns > div { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1rem; align-content: start }
.heading { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: center; gap: .75rem }
.heading h1 small { font-size: 1rem } .heading .badges { vertical-align: .2em; margin-left: .4rem }
.card { background: var(--card); border: 1px solid var(--line); border-radius: .75rem; padding: 1.25rem 1.5rem }
.card.flush { padding: 0; gap: 0; overflow: clip }
.card.narrow { width: 100%; max-width: 30rem; margin: 7vh auto 0; padding: 1.75rem }
.narrow button { width: 100% } .narrow h1 + p { margin-top: -.5rem } .narrow form + .button { margin-top: -.4rem }
.narrow .facts div { grid-template-columns: 5rem minmax(0, 1fr) }
.card.aside { display: flex; flex-wrap: wrap; justify-content: space-between; align-items: center; gap: .5rem 2rem; padding-block: .75rem }
.aside > div:first-child { flex: 1 1 20rem }
.aside .figures div:first-child dd { font-size: 1.25rem; font-weight: 560 }
.intro { padding: 1rem 1.25rem; border-bottom: 1px solid var(--line) }
.columns, .halves { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 1rem; align-items: start }
.columns { grid-template-columns: minmax(0, 9fr) minmax(0, 5fr) }
.columns.even { grid-template-columns: repeat(2, minmax(0, 1fr)); align-items: stretch }
.halves { gap: 1.25rem 3rem; padding-top: .75rem; border-top: 1px solid var(--line) }
.empty { padding: 3rem 1rem; text-align: center } .empty strong { font-size: 1rem } .empty p { color: var(--quiet) }
.badge, .notice { color: var(--tone); background: color-mix(in srgb, var(--tone) 11%, var(--card)) }
.badges { display: inline-flex; flex-wrap: wrap; gap: .25rem }
.badge { padding: .1rem .55rem; border-radius: 1rem; font-size: .75rem; line-height: 1.5; font-weight: 560; letter-spacing: 0; white-space: nowrap }
.notice { padding: .7rem 1rem; border-radius: .5rem; border: 1px solid color-mix(in srgb, var(--tone) 30%, var(--card)) }

label { display: grid; gap: .25rem; color: var(--quiet); font-size: .8rem }
input, select, button, .button { min-height: 2.4rem; padding: .45rem .75rem; border: 1px solid var(--edge); border-radius: .5rem;
  background: var(--card); color: var(--ink); font: inherit; font-size: .875rem }
input, select { width: 100%; min-width: 0; height: 2.4rem }
button, .button { padding-inline: 1rem; font-weight: 560; text-align: center; cursor: pointer }
button:hover, .button:hover { background: var(--wash); text-decoration: none }
button.primary { background: #3d5ce0; border-color: #3d5ce0; color: #fff } button.primary:hover { background: #3350d0 }
button.link { border: 0; padding-inline: .4rem; color: var(--quiet); font-weight: 450 }
.filters { display: flex; flex-wrap: wrap; align-items: end; gap: .75rem } .grow { flex: 1 1 10rem }
.pager { display: flex; justify-content: end; gap: .5rem }
.pickers, .pickers div { display: flex; gap: .5rem }
.pickers div { gap: 2px; padding: 3px; border: 1px solid var(--line); border-radius: .6rem; background: var(--card) }
.pickers div > * { padding: .3rem .8rem; border-radius: .4rem; color: var(--quiet); font-weight: 520; text-decoration: none }
.pickers div + div > * { font-size: 1.2rem; line-height: 1.05 }
.pickers span { opacity: .35 } .pickers a:hover, .pickers [aria-current=true] { background: var(--wash); color: var(--ink) }

.facts div { display: grid; grid-template-columns: 7rem minmax(0, 1fr); gap: 0 1rem; padding: .5rem 0; border-top: 1px solid var(--line) }
.facts > div:first-child { border: 0; padding-top: 0 } .facts > div:last-child { padding-bottom: 0 }
.facts dd div { display: block; border: 0; padding: 0 }
.figures { display: flex; flex-wrap: wrap; align-items: end; gap: .75rem 3.5rem }
.figures dd { font-size: 1.25rem; line-height: 2.25rem; font-weight: 560; letter-spacing: -.02em }
.figures div:first-child dd { font-size: 1.9rem; font-weight: 650 } .figures small { font-size: .875rem; line-height: 1 }
.meter { display: block; width: 100%; height: 4px; margin-top: .25rem; border-radius: 2px; background: var(--wash); fill: var(--bar) }

figcaption { display: flex; flex-wrap: wrap; gap: 0 1rem; color: var(--quiet); font-size: .75rem }
figcaption :first-child { margin-right: auto }
.received { --paint: var(--bar) } .refunded { --paint: var(--back) } .future { --paint: var(--wash) }
.key.future::before { box-shadow: inset 0 0 0 1px var(--line) } rect.future { opacity: .7 }
.key::before { content: ""; display: inline-block; width: .6rem; height: .6rem; margin-right: .35rem; border-radius: 2px; background: var(--paint) }
.plot { display: grid; grid-template-columns: fit-content(40%) minmax(0, 1fr); gap: .6rem; margin: 1.25rem 0 1.5rem; font-size: .72rem; color: var(--quiet) }
.axis { display: flex; flex-direction: column-reverse; justify-content: space-between; text-align: right }
.axis span { height: 0; display: flex; align-items: center; justify-content: end; line-height: 1 }
.plot svg { width: 100%; height: 12rem; overflow: visible }
.plot line { stroke: var(--line); shape-rendering: crispEdges } .plot .zero { stroke: var(--edge) }
.plot text { fill: var(--quiet); text-anchor: middle }
.plot rect { fill: var(--paint, transparent) } .plot g:hover .slot { fill: var(--bar); opacity: .1 }
summary { width: fit-content; color: var(--quiet); font-size: .8rem; cursor: pointer }
.step summary { width: auto; color: var(--accent); font-size: .875rem; font-weight: 560 }
.step + .step { padding-top: 1rem; border-top: 1px solid var(--line) } .step p { margin: .5rem 0 .75rem }

table { width: 100%; border-collapse: collapse }
th { color: var(--quiet); font-size: .75rem; font-weight: 520; text-align: left; white-space: nowrap }
th, td { padding: .4rem 0 .4rem 1rem; vertical-align: baseline } tr > :first-child { padding-left: 0 }
.number, .action { text-align: right }
.ranking th:first-child { width: 58%; color: var(--ink); font-size: .875rem; font-weight: 620 }
.ranking a, .soft a { color: inherit }
.sums td, .rows td { border-top: 1px solid var(--line) }
.rows tr > * { padding: .6rem .625rem } .rows tr > :first-child { padding-left: 1.25rem } .rows tr > :last-child { padding-right: 1.25rem }
.rows tbody tr:hover { background: color-mix(in srgb, var(--wash) 55%, var(--card)) }
.rows .button { display: inline-block; min-height: 0; padding: .2rem .7rem; white-space: nowrap }
.rows code, .rows .lead a { white-space: nowrap }

.timeline { padding: 0; list-style: none }
.timeline li { position: relative; padding: 0 0 1.1rem 1.6rem } .timeline li:last-child { padding-bottom: 0 }
.timeline strong { display: block; font-weight: 580 }
.timeline li::before { content: ""; position: absolute; left: 0; top: .35rem; width: .65rem; height: .65rem; border-radius: 50%; background: var(--good) }
.timeline li:not(:last-child)::after { content: ""; position: absolute; left: calc(.325rem - 1px); top: 1.3rem; bottom: -.05rem; border-left: 2px solid var(--line) }
.timeline .failure::before { background: var(--bad); border-radius: 1px; rotate: 45deg }

@media (min-width: 56.01rem) { .rows .wide { width: 34% } .rows .money { white-space: nowrap } }
@media (max-width: 56rem) {
  header > div, main { padding-inline: .75rem } main { padding-top: 1.25rem }
  header nav { order: 1; width: 100%; justify-content: space-between; column-gap: .25rem; font-size: .8rem }
  header nav a { padding: .5rem 0 .7rem } .brand { height: 3rem }
  .card, .card.narrow { padding: 1rem } .card.narrow { margin-top: 1rem } .intro { padding-inline: 1rem }
  .columns, .columns.even, .halves, .facts div, .narrow .facts div { grid-template-columns: minmax(0, 1fr) }
  .figures { gap: .5rem 1.5rem } .figures div:first-child { width: 100% } .figures dd { font-size: 1.05rem; line-height: 1.4 }
  .filters > * { flex: 1 1 8rem } .filters .grow { flex-basis: 100% } input, select { font-size: 1rem }
  .plot svg { height: 10rem } .sums { font-size: .75rem } .sums tr > * { padding-left: .4rem }
  .rows, .rows tbody { display: block } .rows thead { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); display: block }
  .rows tbody tr { display: grid; grid-template-columns: minmax(0, 1fr) fit-content(50%); grid-auto-flow: dense; gap: .15rem .75rem; padding: .7rem 1rem }
  .rows tr + tr { border-top: 1px solid var(--line) }
  .rows tbody tr > td:nth-child(n) { padding: 0; border: 0 }
  .rows td:empty, .rows .index { display: none }
  .rows .wide, .rows .action { grid-column: 1 / -1 } .rows .action .button { display: block; margin-top: .4rem; padding: .45rem }
  .rows .lead { grid-area: 1 / 1 / auto / 2 } .rows .number { grid-area: 1 / 2 } .rows .quiet { order: 1; grid-column: 1; font-size: .8rem }
  .rows .end { order: 1; grid-area: span 2 / 2; align-self: center; text-align: right }
  .rows .soft { order: 2; grid-column: 1; font-size: .8rem } .rows .action { order: 3 }
  .rows .badges { justify-content: end }
  .rows .status { order: 3; grid-column: 1 / -1 } .rows .status .badges { justify-content: start }
}
@media (max-width: 30rem) { header nav { display: grid; grid-template-columns: repeat(3, 1fr); text-align: center } header nav a { padding: .5rem 0 } }
`
