import { installDependencies } from './dependencies.js';
import { runTool } from './run.js';

process.exitCode = installDependencies() && runTool('biome', ['format', '--write', ...process.argv.slice(2)]) ? 0 : 1;
