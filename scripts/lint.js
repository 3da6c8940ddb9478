import { STATIC_CHECKS } from './checks.js';
import { installDependencies } from './dependencies.js';

if (!installDependencies()) process.exit(1);
const results = Object.values(STATIC_CHECKS).map((check) => check());
process.exitCode = results.every(Boolean) ? 0 : 1;
