export const STYLE = `
  body { margin: 0; background: #f5f6f8; color: #1d2433; font: 16px/1.5 system-ui, sans-serif; overflow-wrap: anywhere }
  header, form, li { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem .75rem }
  header { padding: .75rem 1.5rem; background: white; border-bottom: 1px solid #dde1e8 }
  header a { margin-right: auto; font-weight: 700 }
  main { max-width: 44rem; margin: auto; padding: 1rem 1.5rem 3rem }
  h2 { margin: 2rem 0 .5rem; font-size: 1.1rem }
  a { color: #2f4fd0; text-decoration: none }
  p, small { color: #5a6478 }
  small { display: block }
  ul { padding: 0; background: white; border: 1px solid #dde1e8; border-radius: 8px }
  li { padding: .6rem 1rem }
  li + li { border-top: 1px solid #dde1e8 }
  li div, input { flex: 1 1 10rem }
  input, button { padding: .45rem .8rem; border: 1px solid #c3c9d5; border-radius: 6px; font: inherit }
  button { background: #2f4fd0; border-color: transparent; color: white; cursor: pointer }
  button.plain { background: #eceff5; color: inherit }
  .badge { padding: .15rem .6rem; border-radius: 1rem; background: #e3e6ec; color: #1d2433; font-size: .85rem }
  .submitted { background: #fdeab8 }
  .rejected { background: #fbd5d5 }
  .approved, .completed, .done { background: #cdefd8 }
`;
