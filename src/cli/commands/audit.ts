import type { Command } from 'commander'

export function registerAudit(_: Command): void {}
