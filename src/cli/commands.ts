import type { CommandModule } from 'yargs';

// Each command's file declares its options and imports its implementation only when it runs.
// They are listed in the order of --help.
export const commands: Record<string, () => Promise<{ handler: (argv: never) => void | Promise<void> }>> = {
  run: async () => (await import('./run.js')).run,
  status: async () => (await import('./status.js')).status,
  log: async () => (await import('./log.js')).log,
  top: async () => (await import('./top.js')).top,
  predict: async () => (await import('./predict.js')).predict,
  explain: async () => (await import('./explain.js')).explain,
  pause: async () => (await import('./pause.js')).pause,
  resume: async () => (await import('./resume.js')).resume,
  checkpoint: async () => (await import('./checkpoint.js')).checkpoint,
  learn: async () => (await import('./learn/command.js')).learn,
  pack: async () => (await import('./pack/command.js')).pack,
  warm: async () => (await import('./warm/command.js')).warm,
  measure: async () => (await import('./measure/command.js')).measure,
  doctor: async () => (await import('./doctor/command.js')).doctor,
  model: async () => (await import('./model.js')).model,
  record: async () => (await import('./record/command.js')).record,
  simulate: async () => (await import('./simulate/command.js')).simulate,
  entropy: async () => (await import('./entropy.js')).entropy,
  'check-config': async () => (await import('./check-config.js')).checkConfig,
};

export async function loadCommands(names = Object.keys(commands)): Promise<CommandModule[]> {
  return (await Promise.all(names.map((name) => commands[name]()))) as CommandModule[];
}
