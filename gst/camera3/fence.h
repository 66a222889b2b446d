/*
 * Fences on the buffers of camera3src. There is no library to link: the plugin does the work.
 *
 * A fence is a file descriptor that polls readable once it has fired: a sync_file or an eventfd.
 */
#ifndef GST_CAMERA3_FENCE_H
#define GST_CAMERA3_FENCE_H

#include <gst/gst.h>

G_BEGIN_DECLS

typedef struct _GstCamera3FenceMeta GstCamera3FenceMeta;

/**
 * GstCamera3FenceMeta:
 * @meta: the parent
 * @release_fence: fires when the camera has finished writing the buffer; -1 if it has. The meta owns it.
 *
 * On every buffer of camera3src. @release_fence is other than -1 only if downstream has put
 * %GST_CAMERA3_FENCE_META_API_TYPE into the allocation query. Mapping the buffer waits for it.
 */
struct _GstCamera3FenceMeta {
    GstMeta meta;
    gint release_fence;

    /*< private >*/
    gboolean (*add_fence)(GstCamera3FenceMeta *meta, GstBuffer *buffer, gint fence);
    gpointer reserved[GST_PADDING];
};

#define GST_CAMERA3_FENCE_META_API_TYPE (gst_camera3_fence_meta_api_get_type())

static inline GType gst_camera3_fence_meta_api_get_type(void)
{
    static const gchar *tags[] = {GST_META_TAG_MEMORY_STR, NULL};
    const GType type = g_type_from_name("GstCamera3FenceMetaAPI");
    return type ? type : gst_meta_api_type_register("GstCamera3FenceMetaAPI", tags);
}

/**
 * gst_buffer_get_camera3_fence_meta:
 * @buffer: a #GstBuffer
 *
 * Returns: (transfer none) (nullable): the fence meta of @buffer
 */
static inline GstCamera3FenceMeta *gst_buffer_get_camera3_fence_meta(GstBuffer *buffer)
{
    return (GstCamera3FenceMeta *)gst_buffer_get_meta(buffer, GST_CAMERA3_FENCE_META_API_TYPE);
}

/**
 * gst_buffer_add_camera3_fence:
 * @buffer: a #GstBuffer from camera3src; it need not be writable
 * @fence: fires when the caller has finished reading. It is duplicated, so the caller still closes it.
 *
 * Keeps the camera from writing to the memory of @buffer until @fence has fired, even after the last unref.
 *
 * Returns: %FALSE if @buffer has no fence meta, @fence is not open, or the element is gone
 */
static inline gboolean gst_buffer_add_camera3_fence(GstBuffer *buffer, gint fence)
{
    GstCamera3FenceMeta *meta = gst_buffer_get_camera3_fence_meta(buffer);
    return meta && meta->add_fence(meta, buffer, fence);
}

G_END_DECLS

#endif
