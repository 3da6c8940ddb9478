import { mavenJars } from '../maven.js';

export const { missing: pulsarMissing, prepare: preparePulsar } = mavenJars('Pulsar', '4.2.4');
