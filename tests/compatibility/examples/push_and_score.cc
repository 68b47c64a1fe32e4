// Teaches a stream that latency follows load, then scores two new rows.
// Usage: push_and_score [HOST:PORT]

#include <cstdio>
#include <vector>

#include "sketchd/client.h"

int main(int argc, char** argv) {
  const sketchd::Client client(argc > 1 ? argv[1] : sketchd::kDefaultAddress);
  sketchd::v1::StreamConfig config;
  config.set_rank(1);

  std::vector<double> history;  // Rows of {requests a second, latency in ms}.
  for (int i = 0; i < 1000; ++i) {
    const double load = 500 + i % 200;
    history.insert(history.end(), {load, load / 100 + 0.01 * (i % 7)});
  }
  absl::Status status = client.CreateStream("example", config).status();
  if (status.ok()) status = client.Push("example", {history, 2});
  if (status.ok()) status = client.Freeze("example").status();

  const std::vector<double> rows = {650, 6.53,   // Busy and slow: as usual.
                                    520, 6.80};  // Quiet, yet slow.
  const auto scores = client.Score("example", {rows, 2});
  status.Update(scores.status());
  if (!status.ok()) {
    std::fprintf(stderr, "%s\n", status.ToString().c_str());
    return 1;
  }
  for (const auto& score : *scores)
    std::printf("distance %.3f\n", score.distance());
  return client.DeleteStream("example").ok() ? 0 : 1;
}
