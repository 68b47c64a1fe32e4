#ifndef SKETCHD_SERVER_SKETCH_RANDOM_PROJECTORS_H_
#define SKETCHD_SERVER_SKETCH_RANDOM_PROJECTORS_H_

#include <memory>

#include "server/sketch/projector.h"
#include "server/sketch/spec.h"

namespace sketchd::server {

// A random width x size matrix of the spec's family, scaled so that projecting
// keeps squared lengths on average. It follows from the seed through integer
// and correctly rounded arithmetic alone, so it is the same on every platform.
// Only the Gaussian family is stored; the others are recomputed as needed.
std::shared_ptr<const Projector> MakeRandomProjector(const SketchSpec& spec);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_RANDOM_PROJECTORS_H_
