/** The accent may be any colour, so it is never used for text, and the text on it is black or white. */
export const styleFor = (accent: string) => `
:root { --accent: ${accent}; --on-accent: ${isLight(accent) ? '#000' : '#fff'};
  --page: #f3f4f7; --card: #fff; --line: #e1e4ea; --edge: #858d9c; --ink: #161a22; --quiet: #5b6474;
  --wash: #f5f6f9; --good: #11683f; --bad: #b3261e }
@media (prefers-color-scheme: dark) { :root { --page: #0e1116; --card: #171b24; --line: #2a303d;
  --edge: #6b7588; --ink: #e8ebf1; --quiet: #9fa8b8; --wash: #1f2430; --good: #63d39b; --bad: #ff9d94 } }
* { box-sizing: border-box; margin: 0 }
[hidden], .error:empty { display: none !important }
body { max-width: 30rem; margin: auto; padding: min(8vh, 5vw) .75rem 2rem; background: var(--page); color: var(--ink);
  font: 1rem/1.5 Inter, system-ui, -apple-system, "Segoe UI", sans-serif; overflow-wrap: anywhere }
header { display: flex; align-items: center; gap: .65rem; margin: 0 .5rem 1rem; font-size: 1.1rem; font-weight: 650 }
header img { height: 2rem; max-width: 9rem; object-fit: contain }
main { padding: clamp(1.1rem, 5vw, 1.75rem); background: var(--card); border: 1px solid var(--line); border-radius: 1rem }
main, form { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1.1rem }
:focus-visible { outline: 2px solid var(--ink); outline-offset: 2px }
h1 { font-size: 1.35rem; line-height: 1.3; font-weight: 650 }
p { white-space: pre-line }
small, dt, summary, .quiet, .error { color: var(--quiet); font-size: .875rem }
.error { color: var(--bad); font-weight: 550 }
.field { display: grid; grid-template-columns: minmax(0, 1fr); gap: .3rem }
label { font-weight: 550 }
label small { font-weight: 400 }
summary { padding: .4rem 0; cursor: pointer }
input, select, button, .button { width: 100%; min-height: 3rem; padding: .6rem .8rem; border: 1px solid var(--edge);
  border-radius: .65rem; background: var(--card); color: inherit; font: inherit }
input[readonly] { border-color: var(--line); background: var(--wash) }
input[type=file] { border-style: dashed; font-size: .875rem }
::file-selector-button { margin-right: .7rem; padding: .4rem .7rem; border: 0; border-radius: .4rem;
  background: var(--line); color: inherit; font: inherit }
[aria-invalid=true] { border-color: var(--bad) }
input.amount { font-size: 1.9rem; font-weight: 650; padding-block: .35rem }
button, .button { padding: .75rem; border: 0; background: var(--accent); color: var(--on-accent); font-weight: 620;
  text-align: center; text-decoration: none; cursor: pointer }
dl { display: grid; gap: .6rem }
dd { font-variant-numeric: tabular-nums }
.figures, .pay { padding: .9rem 1rem; border-radius: .75rem; background: var(--wash) }
.figures div { display: flex; justify-content: space-between; align-items: baseline; gap: 1rem }
.figures dt { flex: none }
.figures dd { text-align: right }
.figures .total dd { font-size: 1.1rem; font-weight: 650 }
.pay { border: 2px solid var(--accent); background: none }
.pay dd, .references dd { font-family: ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace;
  -webkit-user-select: all; user-select: all }
.pay dd { font-weight: 600 }
.references { padding-top: 1rem; border-top: 1px solid var(--line) }
.references dd { font-size: .8rem }
.status { display: flex; align-items: center; gap: .8rem }
.mark { flex: none; display: grid; place-items: center; width: 2.25rem; height: 2.25rem; border: 3px solid;
  border-radius: 50%; font-weight: 700; line-height: 1 }
.mark.done { color: var(--good) } .mark.done::after { content: "✓" }
.mark.stopped { color: var(--bad) } .mark.stopped::after { content: "!" }
.mark.yours { border: 0; background: var(--accent); color: var(--on-accent) } .mark.yours::after { content: "→" }
.mark.busy { border-color: var(--line); border-top-color: var(--accent) }
@media (prefers-reduced-motion: no-preference) { .mark.busy { animation: turn 1.25s linear infinite } }
@keyframes turn { to { rotate: 1turn } }
`

function isLight(color: string): boolean {
  const channel = (at: number) => (Number.parseInt(color.slice(at, at + 2), 16) / 255) ** 2.2
  return 0.2126 * channel(1) + 0.7152 * channel(3) + 0.0722 * channel(5) > 0.18
}
