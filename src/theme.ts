// The logo and the colours that the dashboard and the routes pages share.

export const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" aria-hidden="true"><rect width="24" height="24" rx="6" fill="#3d5ce0"/><g stroke="#fff" stroke-width="2.6" stroke-linecap="round"><path d="M7 18v-6"/><path d="m7 12 11-5.5" stroke-dasharray="4.4 3.6"/></g></svg>'

/** CSS variables, for a `:root` rule. */
export const LIGHT_COLOURS = `--page: #f5f6f8; --card: #fff; --line: #e3e6eb; --edge: #8a92a1; --ink: #161a22; --quiet: #5b6474;
  --good: #11683f; --busy: #3350d0; --warn: #855000; --bad: #b3261e`

export const DARK_COLOURS = `--page: #0e1116; --card: #161a22; --line: #272d39; --edge: #636d7f; --ink: #e8ebf1; --quiet: #9aa3b4;
  --good: #63d39b; --busy: #9db0ff; --warn: #f3bb66; --bad: #ff978f`
