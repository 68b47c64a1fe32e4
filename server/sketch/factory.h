#ifndef SKETCHD_SERVER_SKETCH_FACTORY_H_
#define SKETCHD_SERVER_SKETCH_FACTORY_H_

#include <cstdint>
#include <memory>
#include <vector>

#include "server/sketch/sketch.h"
#include "server/sketch/spec.h"

namespace sketchd::server {

// An empty sketch. `columns` is for a column sample, and is otherwise empty.
std::unique_ptr<Sketch> MakeSketch(const SketchSpec& spec,
                                   const std::vector<uint32_t>& columns);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_FACTORY_H_
