import { createTheme, type CSSVariablesResolver } from '@mantine/core';

export const theme = createTheme({
  primaryColor: 'indigo',
  primaryShade: 8,
  defaultRadius: 'md',
  respectReducedMotion: true,
  headings: { fontWeight: '650' },
  colors: {
    dark: [
      '#e4e5e9',
      '#c3c5cc',
      '#a3a6b0',
      '#70737e',
      '#383a43',
      '#2d2f37',
      '#26282f',
      '#1e1f25',
      '#17181c',
      '#111215',
    ],
  },
  components: {
    Paper: { defaultProps: { withBorder: true } },
    Modal: { defaultProps: { closeButtonProps: { 'aria-label': 'Close' }, size: 'lg', padding: 'lg' } },
  },
});

/** The page's background, and overrides for the colours whose Mantine defaults fail WCAG's contrast ratio. */
export const contrast: CSSVariablesResolver = () => ({
  variables: {},
  light: {
    '--page': '#f7f8fa',
    '--mantine-color-dimmed': '#5b6170',
    '--mantine-color-placeholder': '#6c7280',
    '--mantine-color-error': '#c92a2a',
    '--mantine-color-red-filled': '#c92a2a',
    '--mantine-color-red-light-color': '#b02020',
    '--mantine-color-indigo-light-color': '#2f44ad',
  },
  dark: {
    '--page': '#17181c',
    '--mantine-color-placeholder': '#a3a6b0',
    '--mantine-color-error': '#ff8787',
    '--mantine-color-red-filled': '#c92a2a',
    '--mantine-color-anchor': '#a5b4fc',
  },
});
