import type { Redis } from 'ioredis';
import { RateLimiterMemory, RateLimiterRedis, type RateLimiterAbstract } from 'rate-limiter-flexible';
import type { Log } from '../log/index.js';

/** Counters that forget. With Redis all instances share them; without it, or while it is away, each counts alone. */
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

  /** Each of its keys is forgotten `seconds` after it was first counted. */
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
