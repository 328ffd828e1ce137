const shared = {
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { parser: { syntax: 'typescript' }, target: 'es2022' } }] },
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1', '^tenantry/sdk$': '<rootDir>/src/clients/sdk/index.ts' },
  testEnvironment: '<rootDir>/test/support/environment.js',
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
};

export default {
  globalSetup: './test/support/start-postgres.js',
  globalTeardown: './test/support/stop-postgres.js',
  testTimeout: 60_000,
  maxWorkers: 2,
  workerIdleMemoryLimit: '1GB',
  projects: [
    { ...shared, displayName: 'service', testPathIgnorePatterns: ['<rootDir>/test/(system|faults)/'] },
    { ...shared, displayName: 'faults', roots: ['<rootDir>/test/faults'] },
    { ...shared, displayName: 'system', roots: ['<rootDir>/test/system'] },
  ],
};
