// Writes generated metrics for a small fleet as CSV, with a few planted faults,
// which it lists on standard error. The quickstart's demo scans them.

#include <array>
#include <cstdio>
#include <ctime>
#include <random>

#include "client/examples/generated_host.h"

namespace {

constexpr int kHosts = 40;
constexpr int kMinutes = 3 * 24 * 60;

using namespace demo;  // NOLINT(google-build-using-namespace)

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
  const Demand demand(row, noise, random);

  const std::time_t time = 1'767'571'200 + 60 * row;
  std::tm parts{};
  std::array<char, 32> text{};
  std::strftime(text.data(), text.size(), "%FT%TZ", gmtime_r(&time, &parts));
  std::printf("%s", text.data());
  for (int host = 0; host < kHosts; ++host) {
    const Readings usual = demand.On(host);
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
