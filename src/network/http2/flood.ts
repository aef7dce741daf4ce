import { performance } from 'node:perf_hooks';
import { Violation } from './errors.js';

const MOST_CREDIT = 1000;
const CREDIT_FOR_PROGRESS = 4;
const CREDIT_PER_MS = 0.05;
const MOST_UNREAD_REPLIES = 10_000;

/** Refuses a peer that only keeps us busy (RFC 9113 section 10.5). Work done, and time, earn it more idle frames. */
export class FloodGuard {
  #credit = MOST_CREDIT;
  #creditedAt = performance.now();
  #unreadReplies = 0;

  onProgress(): void {
    if (this.#credit < MOST_CREDIT) this.#credit += CREDIT_FOR_PROGRESS;
  }

  onIdleFrame(kind: string): void {
    if (--this.#credit >= 0) return;
    const now = performance.now();
    this.#credit += Math.min(MOST_CREDIT, Math.floor((now - this.#creditedAt) * CREDIT_PER_MS));
    this.#creditedAt = now;
    if (this.#credit < 0) throw new Violation(`a flood of ${kind} frames`, 'ENHANCE_YOUR_CALM');
  }

  /** Replies pile up in memory if the peer does not read them. */
  onFrameToAnswer(kind: string): void {
    this.onIdleFrame(kind);
    if (++this.#unreadReplies > MOST_UNREAD_REPLIES)
      throw new Violation(`a flood of ${kind} frames, and does not read the answers`, 'ENHANCE_YOUR_CALM');
  }

  onRepliesRead(): void {
    this.#unreadReplies = 0;
  }
}
