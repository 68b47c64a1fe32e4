// The clients of soak.py. It prints the rows that warmed the streams up, and at
// the end the rows ingested and scored since.
// Usage: soak_load HOST:PORT STREAMS CALLS SECONDS

#include <array>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "sketchd/client.h"
#include "tests/bench/support.h"

namespace sketchd {
namespace {

using Clock = std::chrono::steady_clock;

constexpr int kWidth = 100;
constexpr int kWarmUpRows = 1'600;  // Fills the recent scores.

std::string NameOf(int stream) { return absl::StrCat("host-", stream); }

// Three hidden factors and some noise.
std::vector<float> MakeRows(int count, std::mt19937& random) {
  std::normal_distribution<float> normal;
  std::vector<float> values;
  for (int i = 0; i < count; ++i) {
    const std::array<float, 3> factors = {normal(random), normal(random),
                                          normal(random)};
    for (int j = 0; j < kWidth; ++j)
      values.push_back(factors[j % 3] + 0.1F * normal(random));
  }
  return values;
}

void Populate(const Client& client, int streams) {
  std::vector<std::jthread> workers;
  constexpr int kWorkers = 4;
  workers.reserve(kWorkers);
  for (int worker = 0; worker < kWorkers; ++worker) {
    workers.emplace_back([&, worker] {
      std::mt19937 random(worker);
      const std::vector<float> rows = MakeRows(kWarmUpRows, random);
      for (int stream = worker; stream < streams; stream += kWorkers) {
        Must(client.CreateStream(NameOf(stream)).status());
        Must(client.Push(NameOf(stream), {rows, kWidth}));
        Must(client.Freeze(NameOf(stream)).status());
      }
    });
  }
}

// Each call takes a few rows and then moves to another stream, so that all the
// streams stay busy while so many calls are open.
uint64_t Ingest(const Client& client, int streams, int calls,
                Clock::time_point end) {
  std::mt19937 random(1);
  std::vector<std::unique_ptr<RowWriter>> writers(calls);
  uint64_t rows = 0;
  for (int round = 0, next = 0; Clock::now() < end; ++round) {
    for (int i = 0; i < calls; ++i, ++rows) {
      if (writers[i] != nullptr && (round + i) % 10 == 0)
        Must(std::exchange(writers[i], nullptr)->Close());
      if (writers[i] == nullptr)
        writers[i] = client.OpenIngest(NameOf(next++ % streams));
      Must(writers[i]->Write({MakeRows(1, random), kWidth}));
    }
  }
  for (const auto& writer : writers) Must(writer->Close());
  return rows;
}

void Run(const std::string& address, int streams, int calls, int seconds) {
  const Client client(address, {.timeout = std::chrono::minutes(5)});
  Populate(client, streams);
  std::printf("%d\n", streams * kWarmUpRows);
  std::fflush(stdout);
  const Clock::time_point end = Clock::now() + std::chrono::seconds(seconds);
  uint64_t scored = 0;
  std::jthread scorer([&] {
    for (std::mt19937 random(2); Clock::now() < end; ++scored)
      Must(client
               .Score(NameOf(static_cast<int>(random() % streams)),
                      {MakeRows(1, random), kWidth})
               .status());
  });
  const uint64_t rows = Ingest(client, streams, calls, end);
  scorer.join();
  std::printf("%s\n", absl::StrCat(rows, " ", scored).c_str());
}

}  // namespace

}  // namespace sketchd

int main(int argc, char** argv) {
  if (argc != 5) return 2;
  sketchd::Run(argv[1], std::atoi(argv[2]), std::atoi(argv[3]),
               std::atoi(argv[4]));
}
