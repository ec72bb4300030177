import type { Command } from 'commander'

export function registerDashboard(_: Command): void {}
