import type { ResumePoint } from './ranges.js';

/** Where a download's bytes go. */
export interface Sink {
  /** What an earlier try has left, if it can be gone on from. */
  resumePoint(): Promise<ResumePoint | undefined>;
  /** With no validator, what is written cannot be gone on from. */
  open(offset: number, validator: string | undefined): Promise<void>;
  write(chunk: Buffer): Promise<void>;
  /** The body was whole. */
  commit(): Promise<void>;
  /** Called last, however the download ended. It never fails. */
  close(): Promise<void>;
}
