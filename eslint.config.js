import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import typescript from 'typescript-eslint';

/** The modules of src/. Each may import only those before it, so imports never run in a circle. */
const MODULES = [
  'platform',
  'events',
  'tenants',
  'alerts',
  'mail',
  'directory',
  'roles',
  'sessions',
  'provisioning',
  'scim',
  'sso',
  'oidc',
  'webhooks',
  'metering',
  'health',
  'billing',
  'export',
  'isolation',
  'blueprints',
  'notifications',
  'onboarding',
  'setup',
];

const layering = MODULES.map((module, index) => {
  const later = [
    ...MODULES.slice(index + 1).map((name) => `${name}/`),
    'wiring/',
    'app\\.js',
    'main\\.js',
    'config\\.js',
  ];
  const pattern = { regex: `^(\\.\\./)+(${later.join('|')})`, message: `${module}/ may import only earlier modules.` };
  return { files: [`src/${module}/**`], rules: { 'no-restricted-imports': ['error', { patterns: [pattern] }] } };
});

/** Clients reach the service through HTTP alone. */
const clients = [
  { files: ['src/sdk/*.ts'], regex: '^(\\.\\./|[^.])' },
  { files: ['src/sdk/*/*.ts'], regex: '^(\\.\\./\\.\\./|[^.])' },
  { files: ['src/console/**'], regex: `^(\\.\\./)+(${[...MODULES, 'wiring', 'cli'].join('|')})/` },
  { files: ['src/cli/**'], regex: `^(\\.\\./)+(${[...MODULES.slice(1), 'wiring', 'platform/database'].join('|')})/` },
].map(({ files, regex }) => {
  const pattern = { regex, message: 'A client takes nothing from the server.' };
  return { files, rules: { 'no-restricted-imports': ['error', { patterns: [pattern] }] } };
});

export default defineConfig(
  { ignores: ['dist', '.tenantry', '.tenantry-example'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { rules: { '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }] } },
  { files: ['**/*.js'], languageOptions: { globals: { process: 'readonly', console: 'readonly' } } },
  {
    files: ['src/**/*.{ts,tsx}', 'migrations/**/*.ts', 'scripts/**/*.ts', 'examples/**/*.ts', 'ormconfig.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  layering,
  clients,
);
