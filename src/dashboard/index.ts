export { dashboard } from './app.ts'
export type { DashboardOptions, ExplorerTarget } from './options.ts'
export type { OperatedAnchor } from './transactions/parts.ts'
