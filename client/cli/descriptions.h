// Streams and models, in words.

#ifndef SKETCHD_CLIENT_CLI_DESCRIPTIONS_H_
#define SKETCHD_CLIENT_CLI_DESCRIPTIONS_H_

#include <string>
#include <vector>

#include "sketchd/v1/stream.pb.h"

namespace sketchd::cli {

// Such as "fd sketch of size 40, standardize".
std::string DescribeSketch(const v1::StreamConfig& config);

// Such as "rank 5 explains 93.1% of the variance".
std::string DescribeRank(const v1::ModelInfo& model);

// What `info` prints. `model` may be null.
std::string DescribeStream(const v1::Stream& stream,
                           const v1::ModelInfo* model);

// What `list` prints.
std::string DescribeStreams(const std::vector<v1::Stream>& streams);

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_DESCRIPTIONS_H_
