import type { Redis } from 'ioredis';
import { RateLimiterMemory, RateLimiterRedis, type RateLimiterAbstract } from 'rate-limiter-flexible';
import type { Log } from '../log/index.js';

/**
 * Expiring counters. All instances share them through Redis. Without Redis, or while it is down, each instance counts
 * in its own memory.
 */
export class Counters {
  private constructor(private readonly redis?: Redis) {}

  static async open(redisUrl: string | undefined, log: Log): Promise<Counters> {
    if (!redisUrl) return new Counters();
    const { Redis } = await import('ioredis');
    const redis = new Redis(redisUrl, { lazyConnect: true, enableOfflineQueue: false, commandTimeout: 250 });
    let reported = false;
    redis.on('ready', () => (reported = false));
    redis.on('error', (error) => {
      if (!reported) log.warn({ err: error }, 'Redis cannot be reached, so this instance counts alone');
      reported = true;
    });
    await redis.connect().catch(() => {});
    return new Counters(redis);
  }

  /** Each key expires `seconds` after it was first counted. The limiter only counts: callers apply their own limit. */
  named(name: string, seconds: number): RateLimiterAbstract {
    const options = { keyPrefix: `tenantry:${name}`, points: Number.MAX_SAFE_INTEGER, duration: seconds };
    const memory = new RateLimiterMemory(options);
    return this.redis
      ? new RateLimiterRedis({ ...options, storeClient: this.redis, insuranceLimiter: memory })
      : memory;
  }

  async close(): Promise<void> {
    this.redis?.disconnect();
  }
}
