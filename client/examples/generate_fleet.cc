// Writes generated metrics for a small fleet as CSV, with a few planted faults,
// which it lists on standard error. The quickstart's demo scans them.

#include <array>
#include <cmath>
#include <cstdio>
#include <ctime>
#include <numbers>
#include <random>

namespace {

constexpr int kHosts = 40;
constexpr int kMinutes = 3 * 24 * 60;

enum Metric { kRequests, kCpu, kLatency, kMemory, kNetwork, kDisk, kMetrics };
constexpr std::array<const char*, kMetrics> kNames = {
    "requests",     "cpu",           "latency_ms",
    "memory_bytes", "network_bytes", "disk_iops"};

constexpr std::array<double, kMetrics> kNoise = {20, 1, 0.6, 9e7, 2e5, 8};

struct Fault {
  int first_row;
  int rows;
  int host;  // -1 for all of them.
  Metric metric;
  double factor;
  const char* story;
};

constexpr std::array<Fault, 4> kFaults = {{
    {1130, 3, 7, kLatency, 1.9, "web-07 answers slowly under an ordinary load"},
    {2290, 2, 23, kCpu, 0.25,
     "web-23's CPU falls to night-time levels at midday"},
    {3015, 3, 31, kMemory, 1.5,
     "web-31's memory jumps at night, to what is normal by day"},
    {3900, 2, -1, kDisk, 2.5, "every host's disk gets busy at once"},
}};

double FaultFactor(int row, int host, int metric) {
  for (const Fault& fault : kFaults) {
    const bool now =
        row >= fault.first_row && row < fault.first_row + fault.rows;
    if (now && fault.metric == metric && (fault.host < 0 || fault.host == host))
      return fault.factor;
  }
  return 1;
}

void PrintRow(int row, std::mt19937& random) {
  std::normal_distribution<double> noise;
  const double day = 2 * std::numbers::pi * row / (24 * 60);
  const double load = 1 - 0.6 * std::cos(day) + 0.05 * noise(random);
  const double batch_jobs = 1 + 0.3 * std::sin(6 * day) + 0.03 * noise(random);

  const std::time_t time = 1'767'571'200 + 60 * row;
  std::tm parts{};
  std::array<char, 32> text{};
  std::strftime(text.data(), text.size(), "%FT%TZ", gmtime_r(&time, &parts));
  std::printf("%s", text.data());
  for (int host = 0; host < kHosts; ++host) {
    const double share = load * (0.8 + 0.01 * host);
    const std::array<double, kMetrics> usual = {
        900 * share,     5 + 35 * share + 4 * batch_jobs,
        20 + 14 * share, 4e9 + 3e9 * share,
        7e6 * share,     300 * batch_jobs};
    for (int metric = 0; metric < kMetrics; ++metric) {
      std::printf(",%.6g", usual[metric] * FaultFactor(row, host, metric) +
                               kNoise[metric] * noise(random));
    }
  }
  std::printf("\n");
}

}  // namespace

int main() {
  std::fprintf(stderr,
               "Generated data: %d hosts, %d metrics each, a row a minute for "
               "3 days.\nPlanted faults:\n",
               kHosts, kMetrics);
  for (const Fault& fault : kFaults) {
    std::fprintf(stderr, "  rows %d-%d  %s\n", fault.first_row,
                 fault.first_row + fault.rows - 1, fault.story);
  }
  std::printf("time");
  for (int host = 0; host < kHosts; ++host) {
    for (const char* name : kNames) std::printf(",web-%02d.%s", host, name);
  }
  std::printf("\n");
  std::mt19937 random(
      1);  // NOLINT(cert-msc51-cpp): the demo is the same each time.
  for (int row = 0; row < kMinutes; ++row) PrintRow(row, random);
}
