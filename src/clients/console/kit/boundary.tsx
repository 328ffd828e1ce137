import { Component, type ReactNode } from 'react';
import { Failure } from './data.js';

/** Without it, a page that fails blanks the whole window. One whose script an upgrade has replaced does fail. */
export class Boundary extends Component<{ children: ReactNode }, { failed: boolean }> {
  override state = { failed: false };

  static getDerivedStateFromError(): { failed: boolean } {
    return { failed: true };
  }

  override render(): ReactNode {
    if (!this.state.failed) return this.props.children;
    return <Failure error={new Error('This page could not be shown.')} retry={() => location.reload()} />;
  }
}
