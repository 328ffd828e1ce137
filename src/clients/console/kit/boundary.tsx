import { Component, type ReactNode } from 'react';
import { Failure } from './data.js';

/**
 * Keeps a page that throws from blanking the whole window. That happens when an upgrade has replaced a lazily loaded
 * script.
 */
export class ErrorBoundary extends Component<{ children: ReactNode }, { failed: boolean }> {
  override state = { failed: false };

  static getDerivedStateFromError(): { failed: boolean } {
    return { failed: true };
  }

  override render(): ReactNode {
    if (!this.state.failed) return this.props.children;
    return <Failure error={new Error('This page could not be shown.')} retry={() => location.reload()} />;
  }
}
