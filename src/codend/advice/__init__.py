"""Parts of the advice that know no stock model."""
