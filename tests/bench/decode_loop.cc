// Decodes one remote write body again and again, and prints samples per second
// of processor time.
// Usage: decode_loop FILE

#include <cstdio>
#include <ctime>

#include "client/common/small_file.h"
#include "server/ingest/write_decoder.h"

int main(int argc, char** argv) {
  namespace server = sketchd::server;
  const auto body = sketchd::ReadSmallFile(argc > 1 ? argv[1] : "");
  const auto namer = server::SeriesNamer::Make({});
  if (!body.ok() || !namer.ok()) return 1;
  server::MetricTypeStore types;
  double samples = 0;
  const std::clock_t start = std::clock();
  while (std::clock() - start < 3 * CLOCKS_PER_SEC) {
    const auto decoded = server::DecodeWrite(*body, *namer, types, "",
                                             server::MemoryBudget::Unlimited());
    if (!decoded.ok()) return 1;
    for (const auto& stream : decoded->streams)
      samples += static_cast<double>(stream.samples.values.size());
  }
  std::printf("%f\n", samples * CLOCKS_PER_SEC /
                          static_cast<double>(std::clock() - start));
}
