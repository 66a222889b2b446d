// How an Error crosses the binary interface of our module.
#pragma once

#include "hal/abi/extension.h"
#include "hal/base/error.h"

namespace camera3 {

// The event points into the error, which must outlive it.
inline camera3_event_t eventOf(int type, const Error &error, uint32_t frameNumber = 0)
{
    const SourceLocation where = error.where();
    return {type, int(error.kind()), frameNumber, error.what(), where.file, where.function, where.line};
}

inline Error errorOf(const camera3_event_t &event)
{
    return {ErrorKind(event.error_kind),
            event.message ? event.message : "",
            {event.file, event.function, event.line}};
}

} // namespace camera3
