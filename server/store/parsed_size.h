#ifndef SKETCHD_SERVER_STORE_PARSED_SIZE_H_
#define SKETCHD_SERVER_STORE_PARSED_SIZE_H_

#include <cstdint>

#include "google/protobuf/descriptor.h"
#include "google/protobuf/io/coded_stream.h"

namespace sketchd::server {

// About the most memory that parsing `bytes` as a `type` takes. Two bytes on
// the wire can become fifty, so a message's length does not tell. It skips
// over the values, and allocates nothing.
uint64_t EstimateParsedBytes(const google::protobuf::Descriptor& type,
                             google::protobuf::io::CodedInputStream& bytes);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STORE_PARSED_SIZE_H_
