# frozen_string_literal: true

# Drives ruby-redis for harness/driver.py. The library fails over through Sentinel by itself.

require "digest"
require "json"
require "redis"

class Operations
  attr_reader :fallbacks

  def initialize(script, master_name, *ports)
    sentinels = ports.map { |port| { host: "127.0.0.1", port: Integer(port) } }
    @redis = Redis.new(url: "redis://#{master_name}", sentinels: sentinels, timeout: 30)
    @script = script
    @fallbacks = 0
  end

  def acquire(key, token, lease)
    @redis.set(key, token, nx: true, px: Integer(lease))
  end

  def release(key, token)
    @redis.evalsha(Digest::SHA1.hexdigest(@script), keys: [key], argv: [token])
  rescue Redis::CommandError => e
    raise unless e.message.start_with?("NOSCRIPT")

    @fallbacks += 1
    @redis.eval(@script, keys: [key], argv: [token])
  end

  def incr(key)
    @redis.incr(key)
  end

  def multi(*keys)
    @redis.multi { |transaction| keys.each { |key| transaction.incr(key) } }
  end
end

def answer(operations, line)
  { value: operations.public_send(*line.split) }
rescue Redis::BaseConnectionError => e
  { disconnected: e.inspect }
rescue Redis::BaseError => e
  { error: e.inspect }
end

operations = Operations.new(*ARGV)
$stdout.sync = true
$stdin.each_line { |line| puts JSON.generate(answer(operations, line)) }
