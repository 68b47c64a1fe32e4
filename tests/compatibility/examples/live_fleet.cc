// Plays the agents of a small generated fleet: a stream for each host, a row a
// second, and a new fault every 20 seconds. It begins with some history.
// Usage: live_fleet HOST:PORT

#include <chrono>
#include <cstdio>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_format.h"
#include "sketchd/client.h"
#include "tests/compatibility/examples/generated_host.h"

namespace {

constexpr int kHosts = 12;
constexpr int kHistoryRows = 1'500;
constexpr int kFaultsFrom = kHistoryRows - 42;

// Each fault lasts 6 rows, on another host and metric than the last.
double FaultFactor(int row, int host, int metric) {
  const int fault = (row - kFaultsFrom) / 20;
  const bool now = row >= kFaultsFrom && (row - kFaultsFrom) % 20 < 6;
  if (!now || host != (5 * fault + 9) % kHosts ||
      metric != fault % demo::kMetrics)
    return 1;
  return fault % 2 == 0 ? 1.8 : 0.4;
}

absl::Status Play(const sketchd::Client& client) {
  const std::vector<std::string> names(demo::kNames.begin(),
                                       demo::kNames.end());
  std::vector<std::unique_ptr<sketchd::RowWriter>> agents;
  for (int host = 0; host < kHosts; ++host) {
    const std::string name = absl::StrFormat("demo/web-%02d", host);
    if (auto created =
            client.CreateStream(name, {}, sketchd::Lifetime::kEphemeral);
        !created.ok())
      return created.status();
    agents.push_back(client.OpenIngest(name));
  }
  std::mt19937 random(1);
  std::normal_distribution<double> noise;
  const auto start =
      std::chrono::system_clock::now() - std::chrono::seconds(kHistoryRows);
  for (int row = 0;; ++row) {
    const auto time = start + std::chrono::seconds(row);
    std::this_thread::sleep_until(time);
    const std::array<int64_t, 1> nanos = {
        std::chrono::nanoseconds(time.time_since_epoch()).count()};
    const demo::Demand demand(row, noise, random);
    for (int host = 0; host < kHosts; ++host) {
      demo::Readings values = demand.On(host);
      for (int metric = 0; metric < demo::kMetrics; ++metric)
        values[metric] = values[metric] * FaultFactor(row, host, metric) +
                         demo::kNoise[metric] * noise(random);
      const sketchd::Rows rows(values, values.size());
      if (absl::Status sent =
              agents[host]->Write(rows.WithNames(names).WithUnixNanos(nanos));
          !sent.ok())
        return sent;
    }
  }
}

}  // namespace

int main(int argc, char** argv) {
  const absl::Status status =
      Play(sketchd::Client(argc > 1 ? argv[1] : sketchd::kDefaultAddress,
                           {.wait_for_server = true}));
  std::fprintf(stderr, "live_fleet: %s\n", status.ToString().c_str());
  return 1;
}
