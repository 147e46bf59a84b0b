<?php
// Drives php-redis for harness/driver.py. The library can ask a sentinel, but leaves the failover
// to its caller.

declare(strict_types=1);

const TIMEOUT = 30.0;

final class Operations
{
    private ?Redis $redis = null;
    private int $fallbacks = 0;

    public function __construct(
        private string $script,
        private string $masterName,
        private array $ports,
    ) {
    }

    public function answer(string $name, string ...$words): array
    {
        try {
            $this->redis ??= $this->connect();
            $value = $this->$name(...$words);
        } catch (RedisException $exception) {
            $this->redis = null;
            // One class stands for both, and only an error reply starts with a code.
            $kind = preg_match('/^[A-Z]+ /', $exception->getMessage()) ? 'error' : 'disconnected';
            return [$kind => $exception->getMessage()];
        }
        // Some error replies are not thrown, and the call just returns false.
        $error = $this->redis->getLastError();
        return $error === null ? ['value' => $value] : ['error' => $error];
    }

    private function connect(): Redis
    {
        [$host, $port] = $this->findMaster();
        $redis = new Redis();
        $redis->connect($host, (int) $port, TIMEOUT, null, 0, TIMEOUT);
        return $redis;
    }

    private function findMaster(): array
    {
        foreach ($this->ports as $port) {
            try {
                $sentinel = new RedisSentinel('127.0.0.1', (int) $port, TIMEOUT);
                return $sentinel->getMasterAddrByName($this->masterName)
                    ?: throw new UnexpectedValueException("port $port names no master");
            } catch (RedisException) {
                continue;
            }
        }
        throw new RedisException('no sentinel answers');
    }

    private function acquire(string $key, string $token, string $lease): bool
    {
        return $this->redis->set($key, $token, ['nx', 'px' => (int) $lease]);
    }

    private function release(string $key, string $token): int|false
    {
        $released = $this->redis->evalSha(sha1($this->script), [$key, $token], 1);
        if (!str_starts_with($this->redis->getLastError() ?? '', 'NOSCRIPT')) {
            return $released;
        }
        $this->redis->clearLastError();
        $this->fallbacks++;
        return $this->redis->eval($this->script, [$key, $token], 1);
    }

    private function fallbacks(): int
    {
        return $this->fallbacks;
    }

    private function incr(string $key): int|false
    {
        return $this->redis->incr($key);
    }

    private function multi(string $first, string $second): array|false
    {
        return $this->redis->multi()->incr($first)->incr($second)->exec();
    }
}

// Standard output carries only replies.
ini_set('display_errors', 'stderr');

$operations = new Operations($argv[1], $argv[2], array_slice($argv, 3));
while (($line = fgets(STDIN)) !== false) {
    echo json_encode($operations->answer(...explode(' ', rtrim($line)))), "\n";
}
