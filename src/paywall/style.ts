/**
 * The stylesheet, with the seller's colour. The Content-Security-Policy allows it by its hash. Any
 * colour may be given, so it is never used for text, and the text on it is black or white to suit.
 */
export const styleFor = (color: string) =>
  `
:root { --brand: ${color}; --on-brand: ${isLight(color) ? '#000' : '#fff'};
  --page: #f3f4f7; --card: #fff; --line: #e1e4ea; --edge: #858d9c; --ink: #161a22; --quiet: #5b6474;
  --wash: #f5f6f9; --good: #11683f; --warn: #fff6e5; --warn-edge: #d08a12 }
@media (prefers-color-scheme: dark) { :root { --page: #0e1116; --card: #171b24; --line: #2a303d;
  --edge: #6b7588; --ink: #e8ebf1; --quiet: #9fa8b8; --wash: #1f2430; --good: #63d39b; --warn: #2d2413 } }
* { box-sizing: border-box; margin: 0 }
[hidden], main > :empty:not([role]) { display: none !important }
body { max-width: 30rem; margin: auto; padding: min(9vh, 6vw) 1rem 2rem; background: var(--page); color: var(--ink);
  font: 1rem/1.5 Inter, system-ui, -apple-system, "Segoe UI", sans-serif; overflow-wrap: anywhere }
body.wide { max-width: 56rem }
header { display: flex; align-items: center; gap: .65rem; margin: 0 .25rem 1rem; font-size: 1.1rem; font-weight: 650 }
header img { height: 2rem; max-width: 9rem; object-fit: contain }
main { padding: clamp(1.1rem, 5vw, 1.75rem); background: var(--card); border: 1px solid var(--line);
  border-radius: 1rem; box-shadow: 0 8px 30px #0000000d }
:focus-visible { outline: 2px solid var(--ink); outline-offset: 2px }
h1 { font-size: 1.25rem; line-height: 1.3; font-weight: 620; white-space: pre-line; overflow: hidden }
h1:focus-visible { outline: 0 }
a { color: inherit }
code, pre { font: .8rem/1.6 ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace }
#state, legend, dt, small, #receipt { color: var(--quiet); font-size: .875rem }
#state { margin-bottom: .25rem }
#state.paid { color: var(--good); font-weight: 620 }
.price { margin-top: .75rem; font-size: 2.5rem; line-height: 1.2; font-weight: 680; letter-spacing: -.02em }
.price span { color: var(--quiet); font-size: 1.1rem; font-weight: 550; letter-spacing: 0 }
dl { display: grid; grid-template-columns: max-content 1fr; align-items: baseline; gap: .5rem 1.25rem;
  padding-top: 1.1rem; border-top: 1px solid var(--line); font-size: .875rem }
dl, fieldset, #pay, #steps, #cancel, #problem:not(:empty), #goods, #actions, #receipt, noscript p { margin-top: 1.1rem }
fieldset { min-width: 0; padding: 0; border: 0 }
label { display: flex; flex-wrap: wrap; align-items: center; gap: 0 .6rem; margin-top: .4rem; padding: .65rem .85rem;
  border: 1px solid var(--line); border-radius: .6rem; cursor: pointer }
label:has(:checked) { border-color: var(--edge); background: var(--wash) }
legend { padding: 0 }
b { font-weight: 600 }
input { accent-color: var(--ink) }
button, a.primary { min-height: 2.9rem; padding: .65rem 1.1rem; border: 1px solid var(--edge); border-radius: .6rem;
  background: none; color: inherit; font: inherit; font-weight: 600; text-align: center; text-decoration: none; cursor: pointer }
button.primary, a.primary { border-color: #8885; background: var(--brand); color: var(--on-brand) }
button:hover, a.primary:hover { filter: brightness(1.1) }
button:disabled { opacity: .6; cursor: default }
#pay, #cancel { width: 100% }
#actions { display: flex; flex-wrap: wrap; gap: .6rem }
#actions > * { flex: 1 1 7.5rem }
.wide #actions > * { max-width: 13rem }
#steps { display: grid; gap: .6rem; padding: 0; list-style: none; color: var(--quiet) }
li { display: flex; align-items: center; gap: .7rem }
li::before { content: ""; flex: none; box-sizing: border-box; width: 1.3rem; height: 1.3rem; border: 2px solid var(--line);
  border-radius: 50%; font-size: .75rem; font-weight: 700; line-height: 1.05rem; text-align: center }
li.done::before { content: "✓"; border-color: var(--good); background: var(--good); color: var(--card) }
li[aria-current] { color: var(--ink); font-weight: 600 }
li[aria-current]::before { border-top-color: var(--ink); animation: turn 1s linear infinite }
@keyframes turn { to { rotate: 1turn } }
@media (prefers-reduced-motion) { li[aria-current]::before { animation: none } }
#problem:not(:empty) { padding: .85rem 1rem; border-left: 3px solid var(--warn-edge); border-radius: .4rem;
  background: var(--warn); font-size: .925rem }
h2 { font-size: 1rem; font-weight: 620 }
#problem p { margin-top: .25rem }
#goods > * { display: block; max-width: 100%; border-radius: .6rem }
#goods pre, #goods p { max-height: 65vh; padding: 1rem; overflow: auto; background: var(--wash); white-space: pre-wrap }
#goods iframe { width: 100%; height: 65vh; border: 1px solid var(--line); background: #fff; color-scheme: light }
.unseen { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%) }
`
    .replace(/\s+/g, ' ')
    .replace(/ ?([{};]) ?|([:,]) /g, '$1$2')

/** Whether black contrasts more than white with a hex colour, by WCAG's relative luminance. */
function isLight(color: string): boolean {
  const digits = color.length === 4 ? color.replace(/\w/g, '$&$&') : color
  const [red = 0, green = 0, blue = 0] = [1, 3, 5]
    .map((at) => Number.parseInt(digits.slice(at, at + 2), 16) / 255)
    .map((value) => (value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4))
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.179
}
